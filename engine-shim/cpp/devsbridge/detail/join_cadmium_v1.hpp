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

// A dynamic model knows its ports only as `type_index`. Their message types are known where a link is made.
struct PortType {
    void (*send)(const Bags&, Federate&, const Endpoint&);
    void (*add)(Bags&, const Message&);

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
        return {send, add};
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
class Border {
public:
    typedef cadmium::dynamic::modeling::coupled<T> Coupled;

    std::shared_ptr<Federate> federate = Federate::claim();
    std::shared_ptr<Coupled> part;
    // A port with no coupling has no type that we know, and no messages.
    std::map<Endpoint, const PortType*> inputs, outputs;
    // The inputs of this step, by their component.
    std::map<std::string, std::vector<std::pair<const PortType*, Message>>> waiting;

    explicit Border(const std::shared_ptr<Coupled>& model) : part(model) {
        if (!federate) return;
        describe(*model);
        federate->begin();
        if (!federate->is_part() && !federate->is_recording()) return;
        part = std::make_shared<Coupled>(*model);
        const auto is_elsewhere = [&](const std::string& id) { return !federate->runs(names_.at(id)); };
        erase_if(part->_models, [&](const auto& component) { return is_elsewhere(component->get_id()); });
        erase_if(part->_ic, [&](const auto& link) { return is_elsewhere(link._from) || is_elsewhere(link._to); });
        erase_if(part->_eic, [&](const auto&) { return federate->is_part(); });
        erase_if(part->_eoc, [&](const auto&) { return federate->is_part(); });
        for (const auto& component : part->_models) attach(component->get_id());
    }

    void send(const std::string& component, const Bags& bags) const {
        for (auto port = outputs.lower_bound({component, ""}); port != outputs.end() && port->first.component == component; ++port) {
            if (port->second && federate->is_at_border(port->first)) port->second->send(bags, *federate, port->first);
        }
    }

private:
    template <typename Items, typename Condition>
    static void erase_if(Items& items, Condition condition) {
        Items kept;
        for (const auto& item : items) if (!condition(item)) kept.push_back(item);
        items.swap(kept);
    }

    void attach(const std::string& id) {
        const std::string name = names_.at(id);
        const auto out = std::make_shared<Tap>(), in = std::make_shared<Tap>();
        out->route = [this, name](const Bags& from, Bags&) { send(name, from); };
        in->route = [this, name](const Bags&, Bags& to) {
            for (const auto& input : waiting[name]) input.first->add(to, input.second);
            waiting[name].clear();
        };
        part->_eoc.emplace_back(id, out);
        part->_eic.emplace_back(id, in);
    }

    void describe(const Coupled& model) {
        Structure& structure = federate->structure;
        structure.engine = "Cadmium";
        std::map<std::pair<std::string, std::type_index>, Endpoint> ends;
        const auto add_ports = [&](const cadmium::dynamic::modeling::model& component, const std::string& name) {
            for (const bool is_input : {true, false}) {
                std::vector<std::string> taken;
                for (const std::type_index& port : is_input ? component.get_input_ports() : component.get_output_ports()) {
                    const Endpoint& end = ends[{name, port}] = Endpoint{name, add_unique(taken, bare_name(port.name()))};
                    const auto type = PortType::all().find(port);
                    (is_input ? structure.inputs : structure.outputs).insert(end);
                    (is_input ? inputs : outputs)[end] = type == PortType::all().end() ? nullptr : &type->second;
                }
            }
        };
        add_ports(model, "");
        for (const auto& component : model._models) {
            const std::string name = add_unique(structure.components, component->get_id());
            if (!names_.emplace(component->get_id(), name).second) structure.obstacle = "two components have the id `" + component->get_id() + "`";
            add_ports(*component, name);
        }
        const auto link = [&](const std::string& from, const std::string& to, const auto& typed) {
            structure.link(ends[{from, typed->from_port_type_index()}], ends[{to, typed->to_port_type_index()}]);
        };
        for (const auto& coupling : model._ic) link(names_[coupling._from], names_[coupling._to], coupling._link);
        for (const auto& coupling : model._eic) link("", names_[coupling._to], coupling._link);
        for (const auto& coupling : model._eoc) link(names_[coupling._from], "", coupling._link);
    }

    std::map<std::string, std::string> names_;
};

}  // namespace detail
}  // namespace devsbridge

namespace cadmium::dynamic::engine {

template <typename T, typename Logger>
class joined_coordinator : devsbridge::detail::Border<T>, public devsbridge::detail::Steps<T, coordinator<T, Logger>> {
    typedef devsbridge::detail::Border<T> Border;

public:
    joined_coordinator(std::shared_ptr<modeling::coupled<T>> model) : Border(model), joined_coordinator::Steps(this->federate, this->part) {}

    void collect_outputs(const T& time) override {
        if (this->federate) this->federate->begin_step();
        coordinator<T, Logger>::collect_outputs(time);
        if (this->federate) this->send("", this->outbox());
    }

    void advance_simulation(const T& time) override {
        this->advance(time, [this](const devsbridge::detail::Endpoint& end, const devsbridge::detail::Message& message) {
            const auto* const type = this->inputs.at(end);
            if (!type) throw std::invalid_argument("no coupling leads to or from it, so its type is unknown");
            // A component's input is converted here too, so that an error names its port.
            message_bags trial;
            type->add(end.component.empty() ? this->inbox() : trial, message);
            if (!end.component.empty()) this->waiting[end.component].emplace_back(type, message);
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
        each_port(this->_inbox, [&](const Endpoint& end, auto&) { structure.inputs.insert(end); });
        each_port(this->_outbox, [&](const Endpoint& end, auto&) { structure.outputs.insert(end); });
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
