// Joins a program of adevs 2 to 3.3, whose coupled models are a `Network`. `adevs::Simulator` becomes a subclass of the
// engine's own.
#pragma once

#include <cassert>
#include <cfloat>
#include <list>

#include "federate.hpp"
#include "noting_new.hpp"
#include "own_files.hpp"

// A split needs the couplings and the schedule, which adevs keeps to itself. No layout changes by this.
#define Simulator UnjoinedSimulator
#define private public
#include <adevs.h>
#undef private
#undef Simulator

namespace devsbridge {
namespace detail {

// A value with no port has `in` and `out`.
template <typename X, typename T>
struct NetworkPorts {
    typedef adevs::Devs<X, T> Model;
    typedef adevs::SimpleDigraph<X, T> Graph;
    typedef X Value;
    static constexpr bool has_one_port = true;

    static const char* example() { return "out"; }
    static bool may_be_port(const std::string& name, bool is_input) { return name == (is_input ? "in" : "out"); }
    static std::string name(const X&, const char* direction) { return direction; }
    static const X& value(const X& message) { return message; }
    static X input(const std::string&, const Message& message) { return Form<X>::decode(message.plain, message.exact); }
    static Model* model(Model* node) { return node; }
    static std::string port(Model*, const char* direction) { return direction; }
};

// Port 3 is `in3` or `out3`. A port that is a text keeps its name.
template <typename Carried, typename Port, typename T>
struct NetworkPorts<adevs::PortValue<Carried, Port>, T> {
    typedef Carried Value;
    typedef adevs::PortValue<Value, Port> X;
    typedef adevs::Digraph<Value, Port, T> Graph;
    static constexpr bool has_one_port = false;

    static const char* example() { return is_numbered ? "out0" : "out"; }
    static bool may_be_port(const std::string& name, bool is_input) {
        const std::string start = is_input ? "in" : "out";
        return !is_numbered || (name.size() > start.size() && name.rfind(start, 0) == 0 &&
                                name.find_first_not_of("-0123456789", start.size()) == std::string::npos);
    }
    static std::string name(const X& message, const char* direction) { return spell(message.port, direction); }
    static const Value& value(const X& message) { return message.value; }
    static X input(const std::string& port, const Message& message) {
        return X(Form<Port>::decode(is_numbered ? Json::parse(port.substr(2)) : Json(port), Json()),
                 Form<Value>::decode(message.plain, message.exact));
    }
    static adevs::Devs<X, T>* model(const typename Graph::node& node) { return node.model; }
    static std::string port(const typename Graph::node& node, const char* direction) { return spell(node.port, direction); }

private:
    static constexpr bool is_numbered = std::is_arithmetic<Port>::value || std::is_enum<Port>::value;

    static std::string spell(const Port& port, const char* direction) {
        const Json plain = Form<Port>::plain(port);
        return plain.kind() == Json::Kind::string ? plain.as_string() : direction + plain.dump();
    }
};

template <typename X, typename T>
class NetworkSimulator : public adevs::UnjoinedSimulator<X, T> {
    typedef adevs::UnjoinedSimulator<X, T> Real;
    typedef adevs::Devs<X, T> Model;
    typedef adevs::Bag<adevs::Event<X, T>> Events;
    typedef NetworkPorts<X, T> Ports;
    // A step gives a time only since adevs 3.3.
    typedef decltype(std::declval<Real&>().execNextEvent()) Result;

public:
    NetworkSimulator(Model* model) : Real(model) { join(model); }
    NetworkSimulator(std::list<Model*>& active) : Real(active) { join(active.empty() ? nullptr : active.front()); }

    T nextEventTime() { return federate_ ? next(Real::nextEventTime()) : Real::nextEventTime(); }

    Result execNextEvent() {
        if (!federate_) return Real::execNextEvent();
        if (has_plan_) return computeNextState(none_, planned_);
        return static_cast<Result>(step(none_, nextEventTime()));
    }

    Result execUntil(T end) {
        if (!federate_) return Real::execUntil(end);
        T reached = end;
        while (nextEventTime() <= end && federate_->has_step()) reached = step(none_, nextEventTime());
        return static_cast<Result>(reached);
    }

    void computeNextOutput() {
        if (!federate_ || (nextEventTime() < adevs_inf<T>() && federate_->is_due())) Real::computeNextOutput();
    }

    void computeNextOutput(Events& input, T time) {
        if (!federate_) return Real::computeNextOutput(input, time);
        take_inputs_before(time);
        if (!federate_->has_step()) return;
        forget_outputs_before(time);
        Events own = own_of(input);
        Real::computeNextOutput(own, time);
        has_plan_ = true;
        planned_ = time;
    }

    Result computeNextState() { return federate_ ? execNextEvent() : Real::computeNextState(); }

    Result computeNextState(Events& input, T time) {
        if (!federate_) return Real::computeNextState(input, time);
        take_inputs_before(time);
        return static_cast<Result>(step(own_of(input), time));
    }

private:
    struct Listener : adevs::EventListener<X, T> {
        NetworkSimulator* owner;
        void outputEvent(adevs::Event<X, T> event, T time) {
            if (!owner->senders_.count(event.model)) return;
            owner->forget_outputs_before(time);
            owner->outputs_.push_back(event);
            if (owner->is_sending_) owner->send_outputs();
        }
    };

    T next(const T& own) { return federate_->next(own, latest_, adevs_inf<T>()); }

    // `main` has chosen a time for a step, and the federation may have inputs before it.
    void take_inputs_before(const T& time) {
        for (T first = next(time); federate_->has_step() && !federate_->is_due(); first = next(time)) step(none_, first);
    }

    // `main` may look at the outputs of an event, and then prevent it by an earlier input.
    void forget_outputs_before(const T& time) {
        if (!(time == outputs_time_)) outputs_.clear();
        outputs_time_ = time;
    }

    void send_outputs() {
        for (const auto& event : outputs_) {
            const Endpoint output{senders_[event.model], Ports::name(event.value, "out")};
            if (federate_->sends(output)) federate_->send(output, Ports::value(event.value));
        }
        outputs_.clear();
    }

    T step(const Events& own, T time) {
        has_plan_ = false;
        if (!federate_->begin_step()) return latest_;
        forget_outputs_before(time);
        if (time == Real::nextEventTime()) Real::computeNextOutput();
        send_outputs();
        inputs_.clear();
        for (auto event = own.begin(); event != own.end(); ++event) inputs_.insert(*event);
        const auto take = [this](const Endpoint& end, const Message& message) {
            Model* const receiver = receivers_.at(end.component);
            if (!is_still_there(end.component)) throw std::invalid_argument("`" + end.component + "` has left the model");
            inputs_.insert(adevs::Event<X, T>(receiver, Ports::input(end.port, message)));
        };
        if (!federate_->receive(take)) return latest_;
        // A Mealy atomic answers within the transition, and its message is deleted before that returns.
        is_sending_ = true;
        latest_ = transition(time, std::is_void<Result>());
        is_sending_ = false;
        if (federate_->is_part() && graph_->models.size() != federate_->structure.components.size()) {
            federate_->fail("the top level of the model has changed, and a split cannot follow that\n  help: run it whole");
        }
        federate_->end_step();
        return latest_;
    }

    T transition(T time, std::true_type) { return Real::computeNextState(inputs_, time), time; }
    T transition(T time, std::false_type) { return Real::computeNextState(inputs_, time); }

    static adevs::Set<Model*> components_of(Model* model) {
        adevs::Set<Model*> components;
        if (model->typeIsNetwork()) model->typeIsNetwork()->getComponents(components);
        return components;
    }

    // adevs deletes a component that a network has given up, so it is looked for from the top down.
    bool is_still_there(const std::string& path) {
        if (path.empty()) return true;
        const std::size_t dot = path.rfind('.');
        const std::string parent = dot == std::string::npos ? "" : path.substr(0, dot);
        return is_still_there(parent) && components_of(receivers_.at(parent)).count(receivers_.at(path));
    }

    // Every part's `main` gives the same inputs, and each keeps those for its own components.
    Events own_of(const Events& input) {
        Events own;
        for (auto event = input.begin(); event != input.end(); ++event) {
            Model* component = (*event).model;
            while (component && !names_.count(component)) component = component->getParent();
            if (!component || component == top_ || federate_->runs(names_[component])) own.insert(*event);
        }
        return own;
    }

    void join(Model* model) {
        federate_ = Federate::claim();
        if (!federate_) return;
        for (top_ = model; top_ && top_->getParent();) top_ = top_->getParent();
        Structure& structure = federate_->structure;
        structure.engine = "adevs";
        structure.common_type = PortDescription<typename Ports::Value>::get;
        structure.may_be_port = Ports::may_be_port;
        structure.example_port = Ports::example();
        graph_ = dynamic_cast<typename Ports::Graph*>(top_);
        // A component may have ports that no coupling shows.
        structure.declares_ports = graph_ && !federate_->is_part();
        if (!graph_) structure.obstacle = "only a Digraph or a SimpleDigraph shows its couplings, and the top model is neither";
        describe(top_, "");
        federate_->begin();
        for (const auto& entry : names_) {
            if (federate_->is_at_border(entry.second)) senders_.insert(entry);
            if (entry.first != top_ && !federate_->runs(entry.second)) Real::unschedule_model(entry.first);
        }
        listener_.owner = this;
        // A listener costs a call for every message at every level, so there is none where nothing can leave.
        const auto is_sent = [&](const std::pair<const Endpoint, DescribeType>& output) { return federate_->sends(output.first); };
        const bool may_send = federate_->reads_any() || std::any_of(structure.outputs.begin(), structure.outputs.end(), is_sent);
        if (may_send || !structure.declares_ports) Real::addEventListener(&listener_);
        if (!federate_->is_part()) return;
        for (auto& coupling : graph_->graph) {
            auto all = coupling.second;
            coupling.second.clear();
            for (auto to = all.begin(); to != all.end(); ++to) {
                if (senders_.count(Ports::model(*to))) coupling.second.insert(*to);
            }
        }
    }

    // Components have no names, so they get those of their classes.
    void describe(Model* model, const std::string& path) {
        Structure& structure = federate_->structure;
        names_[model] = path;
        receivers_[path] = model;
        const auto* const graph = dynamic_cast<typename Ports::Graph*>(model);
        if (Ports::has_one_port && !graph) structure.add_port(Endpoint{path, "in"}, true), structure.add_port(Endpoint{path, "out"}, false);
        if (!model || !(federate_->looks_inside() || (graph && path.empty()))) return;
        std::vector<std::string> names;
        for (Model* component : components_of(model)) describe(component, structure.add_component(path, names, bare_name(typeid(*component).name())));
        if (!graph) return;
        for (const auto& coupling : graph->graph) {
            Model* const from = Ports::model(coupling.first);
            for (auto node = coupling.second.begin(); node != coupling.second.end(); ++node) {
                Model* const to = Ports::model(*node);
                if (!names_.count(from) || !names_.count(to)) continue;
                structure.link(Endpoint{names_[from], Ports::port(coupling.first, from == model ? "in" : "out")},
                               Endpoint{names_[to], Ports::port(*node, to == model ? "out" : "in")}, path);
            }
        }
    }

    std::shared_ptr<Federate> federate_;
    Model* top_ = nullptr;
    typename Ports::Graph* graph_ = nullptr;
    std::map<Model*, std::string> names_, senders_;
    std::map<std::string, Model*> receivers_;
    Listener listener_;
    std::list<adevs::Event<X, T>> outputs_;
    Events inputs_, none_;
    T latest_ = adevs_zero<T>(), outputs_time_ = adevs_zero<T>(), planned_ = adevs_zero<T>();
    bool has_plan_ = false, is_sending_ = false;
};

}  // namespace detail
}  // namespace devsbridge

namespace adevs {
// A file that is compiled without this header has a `Simulator` too, and the linker must not take the two for one.
inline namespace joined {

template <typename X, typename T = double>
class Simulator : public devsbridge::detail::NetworkSimulator<X, T> {
public:
    Simulator(Devs<X, T>* model) : Simulator::NetworkSimulator(model) {}
    Simulator(std::list<Devs<X, T>*>& active) : Simulator::NetworkSimulator(active) {}
};

}  // namespace joined
}  // namespace adevs
