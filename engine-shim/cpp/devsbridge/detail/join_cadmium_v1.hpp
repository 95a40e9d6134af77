// Joins a program of Cadmium v1. Its runner stays, with its loop and its loggers, and drives a top coordinator of ours.
#pragma once

#include "federate.hpp"
#include "noting_new.hpp"
#include "own_files.hpp"

// See below for why functions are declared inline.
namespace cadmium::helper {
inline std::string join(std::vector<std::string>);
}

// These come first, so that the macro below meets no other `link`.
#include <boost/any.hpp>
#include <cadmium/logger/common_loggers_helpers.hpp>
#include <cadmium/logger/dynamic_common_loggers.hpp>
#include <cadmium/modeling/dynamic_message_bag.hpp>
#include <cadmium/modeling/message_bag.hpp>

#define link unjoined_link
#include <cadmium/engine/pdevs_dynamic_link.hpp>
#undef link

namespace devsbridge {
namespace detail {

typedef cadmium::dynamic::message_bags Bags;

// A dynamic model knows its ports only as `type_index`. Their message types are known where an atomic or a link is made.
struct PortType {
    void (*send)(const Bags&, Federate&, const Endpoint&);
    void (*add)(Bags&, const Message&);
    void (*append)(const boost::any& bag, Bags&);
    DescribeType describe;

    template <typename Port>
    static PortType of() {
        typedef cadmium::message_bag<Port> Typed;
        typedef typename Port::message_type T;
        const auto send = [](const Bags& bags, Federate& federate, const Endpoint& end) {
            const auto bag = bags.find(typeid(Port));
            if (bag == bags.end()) return;
            for (const auto& value : boost::any_cast<const Typed&>(bag->second).messages) federate.send<T>(end, value);
        };
        const auto add = [](Bags& bags, const Message& message) {
            boost::any& bag = bags.emplace(typeid(Port), Typed()).first->second;
            boost::any_cast<Typed&>(bag).messages.push_back(Form<T>::decode(message.plain, message.exact));
        };
        const auto append = [](const boost::any& bag, Bags& bags) {
            auto& messages = boost::any_cast<Typed&>(bags.emplace(typeid(Port), Typed()).first->second).messages;
            for (const auto& message : boost::any_cast<const Typed&>(bag).messages) messages.push_back(message);
        };
        return {send, add, append, PortDescription<T>::get};
    }

    static std::map<std::type_index, PortType>& all() {
        static std::map<std::type_index, PortType> types;
        return types;
    }
};

}  // namespace detail
}  // namespace devsbridge

namespace cadmium::dynamic::engine {
inline namespace joined {

template <typename From, typename To>
struct link : unjoined_link<From, To> {
    link() {
        using devsbridge::detail::PortType;
        PortType::all().insert({{typeid(From), PortType::of<From>()}, {typeid(To), PortType::of<To>()}});
    }
};

}  // namespace joined
}  // namespace cadmium::dynamic::engine

// Cadmium defines some functions in headers, and now every file of the program includes those. So they are made inline,
// and a member function by a macro that removes itself at its first use, which is the declaration.
#pragma push_macro("notify")
#define notify() inline _Pragma("pop_macro(\"notify\")") notify()
#include <cadmium/modeling/dynamic_model.hpp>
#undef notify

namespace cadmium::dynamic::modeling {
inline bool is_in(const std::type_index&, const Ports&);
inline bool valid_ic_links(const Models&, const ICs&);
inline bool valid_eic_links(const Models&, const Ports&, const EICs&);
inline bool valid_eoc_links(const Models&, const Ports&, const EOCs&);
}  // namespace cadmium::dynamic::modeling

#define create_dynamic_ports unjoined_dynamic_ports
#include <cadmium/modeling/dynamic_models_helpers.hpp>
#undef create_dynamic_ports

namespace cadmium::dynamic::modeling {
inline namespace joined {

template <typename Tuple>
Ports create_dynamic_ports() {
    using devsbridge::detail::PortType;
    std::apply([](auto... port) { (PortType::all().emplace(typeid(port), PortType::of<decltype(port)>()), ...); }, Tuple());
    return unjoined_dynamic_ports<Tuple>();
}

}  // namespace joined
}  // namespace cadmium::dynamic::modeling

#include <cadmium/engine/pdevs_dynamic_coordinator.hpp>
#define ostringstream devsbridge_ostringstream
#include <cadmium/engine/pdevs_coordinator.hpp>
#undef ostringstream

namespace devsbridge {
namespace detail {

// A coupling between a component and the federation. Cadmium shows it the component's bags at the right moment.
struct Tap : cadmium::dynamic::engine::link_abstract {
    std::function<void(const Bags& from, Bags& to)> route;

    std::type_index from_type_index() const override { return typeid(Tap); }
    std::type_index from_port_type_index() const override { return typeid(Tap); }
    std::type_index to_type_index() const override { return typeid(Tap); }
    std::type_index to_port_type_index() const override { return typeid(Tap); }
    cadmium::dynamic::logger::routed_messages route_messages(const Bags& from, Bags& to) const override {
        route(from, to);
        return {"federation", "federation"};
    }
};

// The steps that both kinds of runner make, on the engine's own coordinator `Real`.
template <typename T, typename Real>
class Steps : public Real {
public:
    template <typename... Arguments>
    Steps(std::shared_ptr<Federate> federate, Arguments... arguments) : Real(arguments...), federate_(std::move(federate)) {}

    template <typename... Threads>
    void init(T time, Threads... threads) {
        Real::init(latest_ = time, threads...);
    }

    // This is no override, since the engine's own `next` is constant and must not wait.
    T next() { return federate_ ? federate_->next(Real::next(), latest_, std::numeric_limits<T>::infinity()) : Real::next(); }

protected:
    template <typename Take>
    void advance(const T& time, Take take) {
        if (federate_ && !federate_->receive(take)) return;
        Real::advance_simulation(latest_ = time);
        if (federate_) federate_->end_step();
    }

    std::shared_ptr<Federate> federate_;
    T latest_;
};

// The part of a dynamic model that this program runs, with its ports.
template <typename T>
class TappedModel {
public:
    typedef cadmium::dynamic::modeling::model Model;
    typedef cadmium::dynamic::modeling::coupled<T> Coupled;

    std::shared_ptr<Federate> federate = Federate::claim();
    std::shared_ptr<Coupled> part;
    // A coupled model's port with no coupling has no type that we know, and no messages.
    std::map<Endpoint, const PortType*> inputs, outputs;
    // The inputs of this step, by their component.
    std::map<std::string, Bags> waiting;

    explicit TappedModel(const std::shared_ptr<Coupled>& model) : part(model), whole_(model) {
        if (!federate) return;
        federate->structure.engine = "Cadmium";
        describe(*model, "");
        const auto link = [&](const std::string& from, const std::string& to, const auto& typed) {
            federate->structure.link(ends_[{from, typed->from_port_type_index()}], ends_[{to, typed->to_port_type_index()}]);
        };
        for (const auto& coupling : model->_ic) link(paths_[{"", coupling._from}], paths_[{"", coupling._to}], coupling._link);
        for (const auto& coupling : model->_eic) link("", paths_[{"", coupling._to}], coupling._link);
        for (const auto& coupling : model->_eoc) link(paths_[{"", coupling._from}], "", coupling._link);
        federate->begin();
        if (!federate->is_part() && !federate->is_recording() && !federate->looks_inside()) return;
        part = std::make_shared<Coupled>(*model);
        const auto is_elsewhere = [&](const std::string& id) { return !federate->runs(paths_.at({"", id})); };
        erase_if(part->_models, [&](const auto& component) { return is_elsewhere(component->get_id()); });
        erase_if(part->_ic, [&](const auto& link) { return is_elsewhere(link._from) || is_elsewhere(link._to); });
        erase_if(part->_eic, [&](const auto&) { return federate->is_part(); });
        erase_if(part->_eoc, [&](const auto&) { return federate->is_part(); });
        attach_taps(*part, "");
    }

    void send(const std::string& component, const Bags& bags) const {
        for (auto port = outputs.lower_bound({component, ""}); port != outputs.end() && port->first.component == component; ++port) {
            if (port->second && federate->sends(port->first)) port->second->send(bags, *federate, port->first);
        }
    }

private:
    template <typename Items, typename Condition>
    static void erase_if(Items& items, Condition condition) {
        Items kept;
        for (const auto& item : items) if (!condition(item)) kept.push_back(item);
        items.swap(kept);
    }

    // `coupled` is a copy, and so is each coupled model within it, so that the user's model keeps its couplings.
    void attach_taps(Coupled& coupled, const std::string& parent) {
        for (auto& component : coupled._models) {
            const std::string id = component->get_id(), path = paths_.at({parent, id});
            const auto* const inner = dynamic_cast<const Coupled*>(component.get());
            if (inner && federate->looks_inside()) {
                const auto copy = std::make_shared<Coupled>(*inner);
                attach_taps(*copy, path);
                component = copy;
            }
            if (!federate->is_at_border(path)) continue;
            const auto out = std::make_shared<Tap>(), in = std::make_shared<Tap>();
            out->route = [this, path](const Bags& from, Bags&) { send(path, from); };
            in->route = [this, path](const Bags&, Bags& to) { deliver(path, to); };
            coupled._eoc.emplace_back(id, out);
            coupled._eic.emplace_back(id, in);
        }
    }

    void deliver(const std::string& path, Bags& to) {
        const auto bags = waiting.find(path);
        if (bags == waiting.end()) return;
        for (const auto& bag : bags->second) PortType::all().at(bag.first).append(bag.second, to);
        waiting.erase(bags);
    }

    void describe(const Model& model, const std::string& path) {
        Structure& structure = federate->structure;
        for (const bool is_input : {true, false}) {
            std::vector<std::string> taken;
            for (const std::type_index& port : is_input ? model.get_input_ports() : model.get_output_ports()) {
                const Endpoint& end = ends_[{path, port}] = Endpoint{path, add_unique(taken, bare_name(port.name()))};
                const auto known = PortType::all().find(port);
                const PortType* const type = known == PortType::all().end() ? nullptr : &known->second;
                structure.add_port(end, is_input, type ? type->describe : nullptr);
                (is_input ? inputs : outputs)[end] = type;
            }
        }
        const auto* const coupled = dynamic_cast<const Coupled*>(&model);
        if (!coupled || (!path.empty() && !federate->looks_inside())) return;
        std::vector<std::string> names;
        for (const auto& component : coupled->_models) {
            const std::string id = component->get_id(), inner = structure.add_component(path, names, id);
            // Cadmium's couplings reach only the first component of an id.
            if (paths_.emplace(std::make_pair(path, id), inner).second) describe(*component, inner);
            else if (path.empty()) structure.obstacle = "two components have the id `" + id + "`";
        }
    }

    std::shared_ptr<Coupled> whole_;
    // By the path of its parent and its id.
    std::map<std::pair<std::string, std::string>, std::string> paths_;
    std::map<std::pair<std::string, std::type_index>, Endpoint> ends_;
};

}  // namespace detail
}  // namespace devsbridge

namespace cadmium::dynamic::engine {

template <typename T, typename Logger>
class joined_coordinator : devsbridge::detail::TappedModel<T>, public devsbridge::detail::Steps<T, coordinator<T, Logger>> {
    typedef devsbridge::detail::TappedModel<T> TappedModel;

public:
    joined_coordinator(std::shared_ptr<modeling::coupled<T>> model) : TappedModel(model), joined_coordinator::Steps(this->federate, this->part) {}

    void collect_outputs(const T& time) override {
        if (this->federate) this->federate->begin_step();
        coordinator<T, Logger>::collect_outputs(time);
        if (this->federate) this->send("", this->outbox());
    }

    void advance_simulation(const T& time) override {
        this->advance(time, [this](const devsbridge::detail::Endpoint& end, const devsbridge::detail::Message& message) {
            const auto* const type = this->inputs.at(end);
            if (!type) throw std::invalid_argument("no coupling leads to or from it, so its type is unknown");
            type->add(end.component.empty() ? this->inbox() : this->waiting[end.component], message);
        });
    }
};

}  // namespace cadmium::dynamic::engine

namespace cadmium::engine {

// A model whose structure is a type. It joins whole.
template <template <typename> class Model, typename T, typename Logger>
class joined_coordinator : public devsbridge::detail::Steps<T, coordinator<Model, T, Logger>> {
    typedef devsbridge::detail::Endpoint Endpoint;

    template <typename Bags, typename Visit>
    static void each_port(Bags& bags, Visit visit) {
        std::vector<std::string> taken;
        const auto one = [&](auto& bag) {
            typedef typename std::decay_t<decltype(bag)>::port Port;
            visit(Endpoint{"", devsbridge::detail::add_unique(taken, devsbridge::detail::bare_name(typeid(Port).name()))}, bag.messages);
        };
        std::apply([&](auto&... bag) { (one(bag), ...); }, bags);
    }

public:
    joined_coordinator() : joined_coordinator::Steps(devsbridge::detail::Federate::claim()) {
        if (!this->federate_) return;
        auto& structure = this->federate_->structure;
        structure.obstacle = "its model is put together by templates, and only a dynamic model can be divided";
        const auto add_ports = [&](auto& bags, bool are_inputs) {
            each_port(bags, [&](const Endpoint& end, auto& values) {
                structure.add_port(end, are_inputs, devsbridge::detail::PortDescription<typename std::decay_t<decltype(values)>::value_type>::get);
            });
        };
        add_ports(this->_inbox, true);
        add_ports(this->_outbox, false);
        this->federate_->begin();
    }

    void collect_outputs(const T& time) {
        if (this->federate_) this->federate_->begin_step();
        coordinator<Model, T, Logger>::collect_outputs(time);
        if (!this->federate_) return;
        each_port(this->_outbox, [&](const Endpoint& end, const auto& values) {
            for (const auto& value : values) this->federate_->template send<typename std::decay_t<decltype(values)>::value_type>(end, value);
        });
    }

    void advance_simulation(const T& time) {
        this->advance(time, [this](const Endpoint& wanted, const devsbridge::detail::Message& message) {
            each_port(this->_inbox, [&](const Endpoint& end, auto& values) {
                typedef devsbridge::detail::Form<typename std::decay_t<decltype(values)>::value_type> Form;
                if (end.port == wanted.port) values.push_back(Form::decode(message.plain, message.exact));
            });
        });
    }
};

}  // namespace cadmium::engine

#define coordinator joined_coordinator
#include <cadmium/engine/pdevs_dynamic_runner.hpp>
#include <cadmium/engine/pdevs_runner.hpp>
#undef coordinator
