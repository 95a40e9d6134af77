// Joins a program of adevs 3.4, whose models are coupled by pins. `adevs::Simulator` becomes a subclass of the engine's own.
#pragma once

#include <atomic>
#include <cassert>
#include <cfloat>
#include <list>
#include <optional>

#include "any.hpp"
#include "federate.hpp"
#include "noting_new.hpp"
#include "own_files.hpp"

// adevs has no way to give inputs after the outputs, or to show its couplings. No layout changes by this.
#define Simulator UnjoinedSimulator
#define private public
#include <adevs/simulator.h>
#undef private
#undef Simulator

namespace devsbridge {
namespace detail {

// Pins have no names and no owners. A port is `pin7`, by the order in which the program makes its pins, and belongs to
// whichever component sends on that pin or is reached from it.
template <typename Value, typename T>
class GraphSimulator : public adevs::UnjoinedSimulator<Value, T> {
    typedef adevs::UnjoinedSimulator<Value, T> Real;
    typedef adevs::Atomic<Value, T> Atomic;
    typedef adevs::PinValue<Value> PinValue;
    typedef std::list<std::pair<adevs::pin_t, std::shared_ptr<Atomic>>> Receivers;

public:
    GraphSimulator(std::shared_ptr<Atomic> model) : Real(model) { join(nullptr); }
    GraphSimulator(std::shared_ptr<adevs::Graph<Value, T>> model) : Real(model) { join(nullptr); }
    GraphSimulator(std::shared_ptr<adevs::Coupled<Value, T>> model) : Real(model) { join(model.get()); }

    T nextEventTime() {
        if (!federate_) return Real::nextEventTime();
        return federate_->next(planned_.value_or(this->sched.minPriority()), latest_, adevs_inf<T>());
    }

    void setNextTime(T time) { Real::setNextTime(*(planned_ = time)); }

    T execNextEvent() {
        computeNextOutput();
        return computeNextState();
    }

    void computeNextOutput() {
        if (!federate_) return Real::computeNextOutput();
        // What `main` has injected waits for its own time, and the federation may have inputs before that.
        std::list<PinValue> injected;
        injected.swap(this->external_input);
        const std::optional<T> planned = planned_;
        for (T time = nextEventTime(); federate_->has_step(); time = nextEventTime()) {
            const bool is_meant = federate_->is_due() || (!planned && injected.empty());
            if (is_meant) injected.swap(this->external_input);
            listener_->outputs.clear();
            Real::setNextTime(time);
            Real::computeNextOutput();
            if (is_meant) return;
            computeNextState();
            if (planned) planned_ = std::min(*planned, this->sched.minPriority());
        }
    }

    T computeNextState() {
        if (!federate_) return Real::computeNextState();
        planned_.reset();
        if (!federate_->begin_step()) return latest_;
        send_outputs();
        if (!federate_->receive([this](const Endpoint& end, const Message& message) { take(end, message); })) return latest_;
        let_mealy_atomics_answer();
        latest_ = Real::computeNextState();
        federate_->end_step();
        return latest_;
    }

private:
    struct Listener : adevs::EventListener<Value, T> {
        std::vector<std::pair<Atomic*, PinValue>> outputs;
        void outputEvent(Atomic& model, PinValue& value, T) override { outputs.emplace_back(&model, value); }
        void inputEvent(Atomic&, PinValue&, T) override {}
        void stateChange(Atomic&, T) override {}
    };

    // An atomic that is added during the run is in no component.
    std::string path_of(Atomic* atomic) const {
        const auto found = paths_.find(atomic);
        return found == paths_.end() ? "" : found->second;
    }
    // The top-level component that it is in.
    std::string owner_of(Atomic* atomic) const {
        const std::string path = path_of(atomic);
        return path.substr(0, path.find('.'));
    }

    static bool is_pin(const std::string& name, bool) {
        return name.size() > 3 && name.rfind("pin", 0) == 0 && name.find_first_not_of("0123456789", 3) == std::string::npos;
    }
    static std::string name_of(adevs::pin_t pin) { return "pin" + std::to_string(pin.id); }

    void send_outputs() {
        for (const auto& [atomic, output] : listener_->outputs) {
            const Endpoint end{owner_of(atomic), name_of(output.pin)};
            if (known_.emplace(end.component, output.pin.id).second) learn_links(end, output.pin);
            if (federate_->is_recording()) federate_->send(end, output.value);
            else send_where_read(path_of(atomic), output.pin, output.value);
        }
        listener_->outputs.clear();
    }

    // An output is one of each coupled model around its atomic too, also on the pins that it is passed on to. The links of
    // a split name only the pins on which outputs start.
    void send_where_read(const std::string& path, adevs::pin_t pin, const Value& value) {
        for (std::size_t end = path.size(); end > 0 && end != std::string::npos; end = path.rfind('.', end - 1)) {
            const Endpoint output{path.substr(0, end), name_of(pin)};
            if (federate_->is_read(output)) federate_->send(output, value);
        }
        const auto onward = this->graph->pin_to_pin.find(pin);
        if (onward == this->graph->pin_to_pin.end() || federate_->is_part() || !federate_->knows_links()) return;
        for (const auto& next : onward->second) send_where_read(path, next.first, value);
    }

    void learn_links(const Endpoint& from, adevs::pin_t pin) {
        Receivers receivers;
        whole_.route(pin, receivers);
        std::set<std::string> reached;
        for (const auto& receiver : receivers) reached.insert(owner_of(receiver.second.get()));
        for (const std::string& component : reached) {
            if (!from.component.empty()) federate_->structure.link(from, Endpoint{component, from.port});
            if (federate_->runs(component) || federate_->is_read(from)) continue;
            federate_->warn("its output on `" + federate_->name_of(from) + "` is for `" + component + "`, and no link takes it there");
        }
    }

    void take(const Endpoint& end, const Message& message) {
        PinValue input(*any_pin_, Form<Value>::decode(message.plain, message.exact));
        input.pin.id = Json::parse(end.port.substr(3)).as_integer<int>();
        Receivers receivers;
        this->graph->route(input.pin, receivers);
        receivers.remove_if([&](const auto& receiver) { return (path_of(receiver.second.get()) + '.').rfind(end.component + '.', 0) != 0; });
        if (receivers.empty()) {
            // An atomic may have an input that nothing is coupled to.
            for (const auto& atomic : this->graph->get_atomics()) {
                if (path_of(atomic.get()) == end.component || paths_.size() == 1) receivers.emplace_back(input.pin, atomic);
            }
            if (receivers.empty()) throw std::invalid_argument("that pin leads to no atomic of `" + end.component + "`");
            const std::string doubt = "no coupling leads from `" + end.port + "` to `" + end.component + "`, which got its input all the same";
            if (paths_.size() > 1) federate_->warn(doubt);
        }
        deliver(receivers, input.value);
    }

    void deliver(const Receivers& receivers, const Value& value) {
        for (const auto& [pin, atomic] : receivers) {
            const bool is_new = this->active.insert(atomic.get()).second;
            atomic->inputs.emplace_back(pin, value);
            auto* const mealy = atomic->isMealyAtomic();
            if (!mealy || std::count(answering_.begin(), answering_.end(), mealy)) continue;
            if (!is_new) {
                federate_->fail("a Mealy atomic of `" + owner_of(mealy) + "` got an input after it had given its output of that step\n"
                                "  help: keep it in one federate with those that send to it");
            }
            answering_.push_back(mealy);
        }
    }

    void let_mealy_atomics_answer() {
        while (!answering_.empty()) {
            auto* const mealy = answering_.front();
            answering_.pop_front();
            std::list<PinValue> answers;
            mealy->external_output_func(this->tNext - mealy->tL, mealy->inputs, answers);
            for (PinValue& answer : answers) {
                for (const auto& listener : this->listeners) listener->outputEvent(*mealy, answer, this->tNext);
                Receivers receivers;
                this->graph->route(answer.pin, receivers);
                deliver(receivers, answer.value);
            }
        }
        send_outputs();
    }

    template <typename Atomics>
    void describe(const Atomics& atomics, const adevs::Coupled<Value, T>* coupled, const std::string& path) {
        std::vector<std::string> names;
        const auto add = [&](const auto& model) { return federate_->structure.add_component(path, names, bare_name(typeid(model).name())); };
        for (const auto& atomic : atomics) paths_.emplace(atomic.get(), add(*atomic));
        if (coupled) for (const auto& inner : coupled->coupled_components) describe(inner->atomic_components, inner.get(), add(*inner));
    }

    void join(const adevs::Coupled<Value, T>* top) {
        federate_ = Federate::claim();
        if (!federate_) return;
        Structure& structure = federate_->structure;
        structure.engine = "adevs";
        structure.declares_ports = structure.has_own_ports = false;
        structure.common_type = PortDescription<Value>::get;
        structure.may_be_port = is_pin;
        structure.example_port = "pin0";
        describe(top ? top->atomic_components : this->graph->get_atomics(), top, "");
        for (const auto& [pin, receivers] : this->graph->pin_to_atomic) {
            for (const auto& receiver : receivers) structure.add_port(Endpoint{path_of(receiver.first.get()), name_of(pin)}, true);
        }
        federate_->begin(true);
        // Making a pin takes a number, which is given back so that the model's later pins have the usual ones.
        any_pin_.emplace();
        --adevs::pin_t::atom;
        if (federate_->is_part() || federate_->is_recording()) whole_ = *this->graph;
        if (federate_->is_part() || federate_->is_recording() || federate_->reads_any()) Real::addEventListener(listener_);
        this->graph->set_provisional(false);
        for (const auto& atomic : whole_.get_atomics()) {
            if (federate_->runs(owner_of(atomic.get()))) continue;
            this->sched.schedule(atomic.get(), adevs_inf<T>());
            while (this->graph->get_atomics().count(atomic)) this->graph->remove_atomic(atomic);
        }
        this->graph->set_provisional(true);
    }

    std::shared_ptr<Federate> federate_;
    std::shared_ptr<Listener> listener_ = std::make_shared<Listener>();
    // The couplings as they were before the other parts' atomics were taken out.
    adevs::Graph<Value, T> whole_;
    std::map<Atomic*, std::string> paths_;
    std::set<std::pair<std::string, int>> known_;
    std::list<adevs::MealyAtomic<Value, T>*> answering_;
    std::optional<adevs::pin_t> any_pin_;
    // The time that `main` has set for the next step.
    std::optional<T> planned_;
    T latest_ = adevs_zero<T>();
};

}  // namespace detail
}  // namespace devsbridge

namespace adevs {
// A file that is compiled without this header has a `Simulator` too, and the linker must not take the two for one.
inline namespace joined {

template <typename Value = std::any, typename T = double>
class Simulator : public devsbridge::detail::GraphSimulator<Value, T> {
public:
    Simulator(std::shared_ptr<Atomic<Value, T>> model) : Simulator::GraphSimulator(model) {}
    Simulator(std::shared_ptr<Graph<Value, T>> model) : Simulator::GraphSimulator(model) {}
    Simulator(std::shared_ptr<Coupled<Value, T>> model) : Simulator::GraphSimulator(model) {}
};

}  // namespace joined
}  // namespace adevs
