// Serves an adevs model. Pins have no names, so you give them some:
//
//     devsbridge::Adevs<int> engine;
//     engine.input("in", model->in);
//     engine.output("out", model->out);
//     return engine.serve(model);
#pragma once

#include <adevs/adevs.h>

#include <any>
#include <functional>
#include <map>
#include <memory>

#include "detail/link.hpp"
#include "detail/times.hpp"

namespace devsbridge {

// adevs takes inputs before it computes outputs, and a federation needs the outputs first. So the exchange happens
// inside that computation, in two Mealy atomics, which adevs runs after the model's own atomics: the tap notes what
// those put out, and then the source sends that, waits for the bag and feeds it in.
template <typename Value = std::any>
class Adevs {
public:
    // `T` is the pin's type where `Value` is std::any. It is a number or a string, or has stream operators or a Codec.
    template <typename T = Value>
    void input(const std::string& name, adevs::pin_t pin) {
        ports_.inputs.push_back(name);
        entrances_.emplace(name, Entrance{{}, pin, [](const Json& json) { return Value(detail::Form<T>::decode(json, Json())); }});
    }

    template <typename T = Value>
    void output(const std::string& name, adevs::pin_t pin) {
        ports_.outputs.push_back(name);
        exits_.emplace(adevs::pin_t(), Exit{name, pin, [](const Value& value) {
                           if constexpr (std::is_same_v<Value, std::any>) return detail::Form<T>::plain(std::any_cast<const T&>(value));
                           else return detail::Form<T>::plain(value);
                       }});
    }

    // The listener hears of the model's own atomics, as it would from adevs alone.
    template <typename Listener>
    void listen(const std::shared_ptr<Listener>& listener) {
        listeners_.emplace_back(std::shared_ptr<adevs::EventListener<Value, decltype(time_of(listener.get()))>>(listener));
    }

    // Runs a Graph, a Coupled or an Atomic until the federation ends, and gives the exit status for `main`.
    template <typename Model>
    int serve(const std::shared_ptr<Model>& model) {
        return serve_in<decltype(time_of(model.get()))>(model);
    }

private:
    typedef std::list<adevs::PinValue<Value>> Values;

    template <typename Time>
    static Time time_of(adevs::Graph<Value, Time>*);
    template <typename Time>
    static Time time_of(adevs::Coupled<Value, Time>*);
    template <typename Time>
    static Time time_of(adevs::Atomic<Value, Time>*);
    template <typename Time>
    static Time time_of(adevs::EventListener<Value, Time>*);

    template <typename Time>
    int serve_in(const std::shared_ptr<adevs::Graph<Value, Time>>& graph) {
        return attach<Time>(graph, [&](auto from, auto to) { graph->connect(from, to); });
    }

    template <typename Time>
    int serve_in(const std::shared_ptr<adevs::Coupled<Value, Time>>& coupled) {
        const auto world = std::make_shared<adevs::Coupled<Value, Time>>();
        world->add_coupled_model(coupled);
        return attach<Time>(world, [&](auto from, auto to) { world->create_coupling(from, to); });
    }

    template <typename Time>
    int serve_in(const std::shared_ptr<adevs::Atomic<Value, Time>>& atomic) {
        const auto graph = std::make_shared<adevs::Graph<Value, Time>>();
        graph->add_atomic(atomic);
        for (const auto& entrance : entrances_) graph->connect(entrance.second.pin, atomic);
        return serve(graph);
    }

    struct Entrance {
        adevs::pin_t own, pin;
        std::function<Value(const Json&)> decode;
    };
    struct Exit {
        std::string name;
        adevs::pin_t pin;
        std::function<Json(const Value&)> encode;
    };

    template <typename Time>
    struct Gateway : adevs::MealyAtomic<Value, Time> {
        std::function<void(const Values&, Values&)> on_output;
        std::function<void(const Values&)> on_transition = [](const Values&) {};
        // adevs 3.4 refuses an input to a Mealy atomic that has given its output, so this one then ceases to be one.
        bool is_mealy = true;

        adevs::MealyAtomic<Value, Time>* isMealyAtomic() override { return is_mealy ? this : nullptr; }
        void external_output_func(Time, const Values& in, Values& out) override { on_output(in, out); }
        void delta_ext(Time, const Values& in) override { on_transition(in); }
        Time ta() override { return adevs_inf<Time>(); }
        // Being passive, it is never imminent.
        void confluent_output_func(const Values&, Values&) override {}
        void output_func(Values&) override {}
        void delta_int() override {}
        void delta_conf(const Values&) override {}
    };

    // Keeps the gateways from a listener, which may take every atomic for one of its own.
    template <typename Time>
    struct Screen : adevs::EventListener<Value, Time> {
        typedef adevs::Atomic<Value, Time> Atomic;
        std::shared_ptr<adevs::EventListener<Value, Time>> listener;

        static bool is_own(Atomic& model) { return !dynamic_cast<Gateway<Time>*>(&model); }
        void outputEvent(Atomic& model, adevs::PinValue<Value>& value, Time time) override {
            if (is_own(model)) listener->outputEvent(model, value, time);
        }
        void inputEvent(Atomic& model, adevs::PinValue<Value>& value, Time time) override {
            if (is_own(model)) listener->inputEvent(model, value, time);
        }
        void stateChange(Atomic& model, Time time) override {
            if (is_own(model)) listener->stateChange(model, time);
        }
    };

    template <typename Time, typename Model, typename Connect>
    int attach(const std::shared_ptr<Model>& model, Connect connect) {
        // adevs runs Mealy atomics in the order of their addresses. A thread's storage lies above the model's heap.
        static thread_local Gateway<Time> gateways[2];
        const auto add = [&](Gateway<Time>& gateway) {
            const std::shared_ptr<adevs::Atomic<Value, Time>> atomic(&gateway, [](auto*) {});
            model->add_atomic(atomic);
            connect(wake_, atomic);
            return atomic;
        };
        const auto tap = add(gateways[0]);
        add(gateways[1]);
        for (const auto& [own, exit] : exits_) {
            connect(exit.pin, own);
            connect(own, tap);
        }
        for (const auto& entrance : entrances_) connect(entrance.second.own, entrance.second.pin);
        return run(ports_, [&](Connection& federation) {
            adevs::Simulator<Value, Time> simulator(model);
            for (const auto& listener : listeners_) {
                const auto screen = std::make_shared<Screen<Time>>();
                screen->listener = std::any_cast<decltype(screen->listener)>(listener);
                simulator.addEventListener(screen);
            }
            const detail::ResignationAtExit resignation(federation);
            loop(simulator, federation, gateways[0], gateways[1]);
        });
    }

    template <typename Time>
    void loop(adevs::Simulator<Value, Time>& simulator, Connection& federation, Gateway<Time>& tap, Gateway<Time>& source) {
        // An answer to an input of this step comes after the tap's outputs have left, so it is held for the next step.
        Bag noted, held;
        bool has_warned = false;
        tap.on_output = [&](const Values& in, Values&) { noted = convert(in); };
        source.on_output = [&](const Values&, Values& out) {
            tap.is_mealy = false;
            federation.generate_events(std::exchange(held, {}));
            federation.generate_events(noted);
            for (const Event& input : federation.receive_events()) {
                const Entrance& entrance = entrances_.at(input.port);
                out.emplace_back(entrance.own, decode_input(input, entrance.decode));
            }
        };
        tap.on_transition = [&](const Values& in) {
            held = convert(in);
            for (const Event& sent : noted) {
                const auto is_it = [&](const Event& event) { return event.port == sent.port && event.value.dump() == sent.value.dump(); };
                const auto found = std::find_if(held.begin(), held.end(), is_it);
                if (found == held.end()) {
                    throw std::runtime_error("an input made a Mealy atomic take back its output on `" + sent.port +
                                             "`, which had left\n  help: keep it in one federate with those that send to it");
                }
                held.erase(found);
            }
            if (!held.empty() && !std::exchange(has_warned, true)) federation.warn(detail::late_answer);
        };
        detail::ModelClock clock;
        Time latest = adevs_zero<Time>();
        for (;;) {
            const Time own = simulator.nextEventTime();
            const double next = own < adevs_inf<Time>() ? clock.seconds(own) : never;
            const double asked = held.empty() ? next : federation.time();
            if (!federation.start_cycle(asked)) return;
            if (!federation.due() && federation.time() == next) detail::refuse_input_before_event("adevs");
            adevs::PinValue<Value> wake(wake_, Value());
            simulator.injectInput(wake);
            simulator.setNextTime(federation.due() && asked == next ? own : clock.time_of_input(federation.time(), 0, latest, own));
            tap.is_mealy = true;
            latest = simulator.execNextEvent();
            federation.end_cycle();
        }
    }

    Bag convert(const Values& values) const {
        Bag bag;
        for (auto value = values.begin(); value != values.end(); ++value) {
            const auto exit = exits_.find(value->pin);
            if (exit == exits_.end()) continue;
            try {
                bag.push_back({exit->second.name, exit->second.encode(value->value)});
            } catch (const std::bad_any_cast&) {
                throw std::invalid_argument("the value on port `" + exit->second.name + "` is not of the type given to output<T>");
            }
        }
        return bag;
    }

    Ports ports_;
    // The type of a listener depends on the model's time, which shows only in `serve`.
    std::vector<std::any> listeners_;
    std::map<std::string, Entrance> entrances_;
    std::map<adevs::pin_t, Exit> exits_;
    adevs::pin_t wake_;
};

}  // namespace devsbridge
