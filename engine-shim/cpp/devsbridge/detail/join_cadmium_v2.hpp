// Joins a program of Cadmium v2. Its root coordinator stays, with its loop and its logger, and drives a top coordinator
// of ours.
#pragma once

// These come first, so that the macros below do not reach into them.
#include <iostream>
#include <list>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "cadmium_cells.hpp"
#include "cadmium_layout.hpp"
#include "federate.hpp"
#include "noting_new.hpp"
#include "own_files.hpp"

namespace cadmium {
class Logger;
class PortInterface;
template <typename T>
class _Port;
}  // namespace cadmium

namespace devsbridge {
namespace detail {

// Cadmium cannot tell a port's type. So each type that the program has ports of is listed here before `main` starts.
struct PortType {
    bool (*fits)(const cadmium::PortInterface&);
    void (*send)(const cadmium::PortInterface&, Federate&, const Endpoint&);
    void (*add)(cadmium::PortInterface&, const Message&);
    DescribeType describe;

    static std::list<PortType>& all() {
        static std::list<PortType> types;
        return types;
    }
};

template <typename T>
struct PortOf {
    typedef cadmium::_Port<T> Port;
    static bool is_listed;

    static bool list() {
        PortType::all().push_back({fits, send, add, PortDescription<T>::get});
        return true;
    }
    static bool fits(const cadmium::PortInterface& port) { return dynamic_cast<const Port*>(&port); }
    static void send(const cadmium::PortInterface& port, Federate& federate, const Endpoint& end) {
        for (const auto& value : static_cast<const Port&>(port).getBag()) federate.send<T>(end, value);
    }
    static void add(cadmium::PortInterface& port, const Message& message) {
        static_cast<Port&>(port).addMessage(Form<T>::decode(message.plain, message.exact));
    }
};

template <typename T>
bool PortOf<T>::is_listed = PortOf<T>::list();

template <bool*>
struct Instantiate;

}  // namespace detail
}  // namespace devsbridge

// `getBag` is declared once, in the template of typed ports. This puts a typedef before it that lists the port's type,
// and leaves the layout of the class as it is.
#define getBag()                                                                                          \
    devsbridge_bag() const;                                                                               \
    typedef devsbridge::detail::Instantiate<&devsbridge::detail::PortOf<T>::is_listed> devsbridge_listed; \
    const std::vector<T>& getBag()
#define stringstream devsbridge_stringstream
#include DEVSBRIDGE_CADMIUM(core/modeling/component.hpp,modeling/devs/component.hpp)
#undef getBag
#include DEVSBRIDGE_CADMIUM(core/simulation/coordinator.hpp,simulation/core/coordinator.hpp)
#undef stringstream

namespace devsbridge {
namespace detail {

// Stands in for a component that another federate runs. It keeps the numbers of the models in the log as they were.
class Elsewhere : public cadmium::AbstractSimulator {
public:
    explicit Elsewhere(std::shared_ptr<cadmium::AbstractSimulator> real) : AbstractSimulator(0), real_(std::move(real)) {}

    std::shared_ptr<cadmium::Component> getComponent() const override { return real_->getComponent(); }
    long setModelId(long next) override { return real_->setModelId(next); }
    void clear() override { getComponent()->clearPorts(); }
    void start(double) override {}
    void stop(double) override {}
    void collection(double) override {}
    void transition(double) override {}
    // This overrides nothing where Cadmium is built without logging.
    void setLogger(const std::shared_ptr<cadmium::Logger>&) {}

private:
    std::shared_ptr<cadmium::AbstractSimulator> real_;
};

class TopCoordinator : public cadmium::Coordinator {
public:
    TopCoordinator(std::shared_ptr<cadmium::Coupled> model, double time)
        : Coordinator(model, time), federate_(Federate::claim()), latest_(time) {
        if (!federate_) return;
        federate_->structure.engine = "Cadmium";
        describe(*this, "");
        for (const auto* couplings : {&model->getSerialICs(), &model->getSerialEICs(), &model->getSerialEOCs()}) {
            for (const auto& coupling : *couplings) federate_->structure.link(ends_[std::get<0>(coupling).get()], ends_[std::get<1>(coupling).get()]);
        }
        federate_->begin();
        // The list is not constant; Cadmium only has no way to change it.
        auto& simulators = const_cast<std::vector<std::shared_ptr<cadmium::AbstractSimulator>>&>(getSubcomponents());
        timeNext = never;
        for (auto& simulator : simulators) {
            if (!federate_->runs(names_.at(simulator->getComponent().get()))) simulator = std::make_shared<Elsewhere>(simulator);
            timeNext = std::min(timeNext, simulator->getTimeNext());
        }
        const auto is_silent = [this](const TypedPort& output) { return !federate_->sends(output.end); };
        outputs_.erase(std::remove_if(outputs_.begin(), outputs_.end(), is_silent), outputs_.end());
    }

    double getTimeNext() { return federate_ ? announced_ = federate_->next(timeNext, latest_, never) : timeNext; }

    void collection(double time) override {
        if (!federate_) return Coordinator::collection(time);
        // A real-time clock may wake the model before its next event.
        if (time < announced_) federate_->next(time, latest_, never);
        is_stepping_ = federate_->begin_step();
        if (!is_stepping_) return;
        Coordinator::collection(time);
        for (const TypedPort& output : outputs_) {
            if (!output.port->empty()) type_of(output).send(*output.port, *federate_, output.end);
        }
    }

    void transition(double time) override {
        if (!federate_) return Coordinator::transition(time);
        const auto take = [this](const Endpoint& end, const Message& message) {
            const TypedPort& input = inputs_.at(end);
            type_of(input).add(*input.port, message);
        };
        if (!is_stepping_ || !federate_->receive(take)) return;
        Coordinator::transition(latest_ = time);
        federate_->end_step();
    }

    void stop(double time) override {
        for (const auto& simulator : getSubcomponents()) {
            if (federate_ && simulator->getTimeLast() > std::max(latest_, 0.0)) {
                federate_->fail("the program has run its model past the federation\n  help: use RootCoordinator, not the parallel one");
            }
        }
        Coordinator::stop(time);
    }

private:
    struct TypedPort {
        Endpoint end;
        std::shared_ptr<cadmium::PortInterface> port;
        // Null if no file that was compiled with join.hpp has a port of its type.
        const PortType* type;
    };

    const PortType& type_of(const TypedPort& port) {
        if (!port.type) federate_->fail("the type of port `" + port.end.port + "` is unknown\n  help: compile every file with join.hpp first");
        return *port.type;
    }

    // A cell of a grid has an id such as `(0,1)`, and the name `cell_0_1`. A federation file may also call it `0_1`.
    std::string name_for(const std::string& id) const {
        std::vector<std::string> none;
        const auto& chosen = federate_->chosen_components();
        const bool is_cell = !id.empty() && id.front() == '(' && id.find_first_not_of("(),-0123456789") == std::string::npos;
        return is_cell && !std::count(chosen.begin(), chosen.end(), add_unique(none, id)) ? "cell" + id : id;
    }

    void describe(cadmium::AbstractSimulator& simulator, const std::string& path) {
        const auto component = simulator.getComponent();
        names_[component.get()] = path;
        for (const bool is_input : {true, false}) {
            for (const auto& port : is_input ? component->getInPorts() : component->getOutPorts()) {
                const auto& types = PortType::all();
                const auto type = std::find_if(types.begin(), types.end(), [&](const PortType& known) { return known.fits(*port); });
                const TypedPort typed{ends_[port.get()] = Endpoint{path, port->getId()}, port, type == types.end() ? nullptr : &*type};
                federate_->structure.add_port(typed.end, is_input, typed.type ? typed.type->describe : nullptr);
                if (is_input) inputs_.emplace(typed.end, typed);
                else outputs_.push_back(typed);
            }
        }
        auto* const coordinator = dynamic_cast<cadmium::Coordinator*>(&simulator);
        if (!coordinator || (!path.empty() && !federate_->looks_inside())) return;
        std::map<std::string, cadmium::AbstractSimulator*> by_id;
        for (const auto& inner : coordinator->getSubcomponents()) by_id[inner->getComponent()->getId()] = inner.get();
        std::vector<std::string> names;
        for (const auto& inner : by_id) describe(*inner.second, federate_->structure.add_component(path, names, name_for(inner.first)));
    }

    std::shared_ptr<Federate> federate_;
    std::map<const cadmium::Component*, std::string> names_;
    std::map<const cadmium::PortInterface*, Endpoint> ends_;
    std::map<Endpoint, TypedPort> inputs_;
    std::vector<TypedPort> outputs_;
    double latest_, announced_ = never;
    bool is_stepping_ = false;
};

}  // namespace detail
}  // namespace devsbridge

#define Coordinator devsbridge::detail::TopCoordinator
#include DEVSBRIDGE_CADMIUM(core/simulation/root_coordinator.hpp,simulation/root_coordinator.hpp)
#undef Coordinator
