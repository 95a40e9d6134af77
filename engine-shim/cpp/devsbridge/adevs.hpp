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

#include "shim.hpp"

namespace devsbridge {

// adevs takes inputs before it computes outputs, and a federation needs the outputs first. So the exchange happens
// inside that computation, in two Mealy atomics, which adevs runs after the ordinary ones: the tap sends what they
// put out, and then the source waits for the bag and feeds it in. No output function runs twice.
template <typename Value = std::any>
class Adevs {
public:
    // `T` is the pin's type where `Value` is std::any. It needs a Codec.
    template <typename T = Value>
    void input(const std::string& name, adevs::pin_t pin) {
        ports_.inputs.push_back(name);
        entrances_.emplace(name, Entrance{{}, pin, [](const Json& json) { return Value(Codec<T>::decode(json)); }});
    }

    template <typename T = Value>
    void output(const std::string& name, adevs::pin_t pin) {
        ports_.outputs.push_back(name);
        exits_.emplace(adevs::pin_t(), Exit{name, pin, [](const Value& value) {
                           if constexpr (std::is_same_v<Value, std::any>) return Codec<T>::encode(std::any_cast<const T&>(value));
                           else return Codec<T>::encode(value);
                       }});
    }

    // Each of these runs until the federation ends, and gives the exit status for `main`.
    int serve(const std::shared_ptr<adevs::Graph<Value>>& graph) {
        return attach(graph, [&](auto from, auto to) { graph->connect(from, to); });
    }

    int serve(const std::shared_ptr<adevs::Coupled<Value>>& coupled) {
        const auto world = std::make_shared<adevs::Coupled<Value>>();
        world->add_coupled_model(coupled);
        return attach(world, [&](auto from, auto to) { world->create_coupling(from, to); });
    }

    int serve(const std::shared_ptr<adevs::Atomic<Value>>& atomic) {
        const auto graph = std::make_shared<adevs::Graph<Value>>();
        graph->add_atomic(atomic);
        for (const auto& entrance : entrances_) graph->connect(entrance.second.pin, atomic);
        return serve(graph);
    }

private:
    typedef std::list<adevs::PinValue<Value>> Values;

    struct Entrance {
        adevs::pin_t own, pin;
        std::function<Value(const Json&)> decode;
    };
    struct Exit {
        std::string name;
        adevs::pin_t pin;
        std::function<Json(const Value&)> encode;
    };

    struct Gateway : adevs::MealyAtomic<Value> {
        std::function<void(const Values&, Values&)> on_output;
        std::function<void(const Values&)> on_transition = [](const Values&) {};

        void external_output_func(double, const Values& in, Values& out) override { on_output(in, out); }
        void delta_ext(double, const Values& in) override { on_transition(in); }
        double ta() override { return adevs_inf<double>(); }
        // Being passive, it is never imminent.
        void confluent_output_func(const Values&, Values&) override {}
        void output_func(Values&) override {}
        void delta_int() override {}
        void delta_conf(const Values&) override {}
    };

    template <typename Model, typename Connect>
    int attach(const std::shared_ptr<Model>& model, Connect connect) {
        // adevs runs Mealy atomics in the order of their addresses. Static storage lies below the model's heap.
        static Gateway gateways[2];
        const auto add = [&](Gateway& gateway) {
            const std::shared_ptr<adevs::Atomic<Value>> atomic(&gateway, [](auto*) {});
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
            adevs::Simulator<Value> simulator(model);
            loop(simulator, federation, gateways[0], gateways[1]);
        });
    }

    void loop(adevs::Simulator<Value>& simulator, Connection& federation, Gateway& tap, Gateway& source) {
        // The model's own Mealy atomics speak after the tap has sent, so their outputs wait for the next step.
        Bag held;
        std::size_t sent = 0;
        tap.on_output = [&](const Values& in, Values&) {
            if (sent > 0) return;
            sent = in.size();
            convert(in, 0, held);
            federation.generate_events(std::exchange(held, {}));
        };
        tap.on_transition = [&](const Values& in) { convert(in, std::exchange(sent, 0), held); };
        source.on_output = [&](const Values&, Values& out) {
            for (const Event& input : federation.receive_events()) {
                const Entrance& entrance = entrances_.at(input.port);
                out.emplace_back(entrance.own, decode_input(input, entrance.decode));
            }
        };
        const auto next_event = [&] { return simulator.nextEventTime() < adevs_inf<double>() ? simulator.nextEventTime() : never; };
        while (federation.start_cycle(held.empty() ? next_event() : federation.time())) {
            if (!federation.due() && federation.time() == next_event()) detail::refuse_input_before_event("adevs");
            adevs::PinValue<Value> wake(wake_, Value());
            simulator.injectInput(wake);
            simulator.setNextTime(federation.time());
            simulator.execNextEvent();
            federation.end_cycle();
        }
    }

    void convert(const Values& values, std::size_t skipped, Bag& bag) const {
        for (auto value = std::next(values.begin(), skipped); value != values.end(); ++value) {
            const auto exit = exits_.find(value->pin);
            if (exit == exits_.end()) continue;
            try {
                bag.push_back({exit->second.name, exit->second.encode(value->value)});
            } catch (const std::bad_any_cast&) {
                throw std::invalid_argument("the value on port `" + exit->second.name + "` is not of the type given to output<T>");
            }
        }
    }

    Ports ports_;
    std::map<std::string, Entrance> entrances_;
    std::map<adevs::pin_t, Exit> exits_;
    adevs::pin_t wake_;
};

}  // namespace devsbridge
