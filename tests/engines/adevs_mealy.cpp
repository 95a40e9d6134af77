// Mealy atomics in adevs 3.4, with whole numbers for time. With an argument it serves that part through `Adevs`.
// Without one it runs the whole in its own loop, and is built with join.hpp.
#include <devsbridge/adevs.hpp>

using Values = std::list<adevs::PinValue<int>>;
constexpr int idle = std::numeric_limits<int>::max();

// It gives 7 at time 1, and answers an input at once with its double.
struct Doubler : adevs::MealyAtomic<int, int> {
    adevs::pin_t in, out;
    int sigma = 1;

    int ta() override { return sigma; }
    void output_func(Values& bag) override { bag.emplace_back(out, 7); }
    void external_output_func(int, const Values& inputs, Values& bag) override { bag.emplace_back(out, 2 * inputs.front().value); }
    void confluent_output_func(const Values& inputs, Values& bag) override { external_output_func(0, inputs, bag); }
    void delta_int() override { sigma = idle; }
    void delta_ext(int, const Values&) override {}
    void delta_conf(const Values&) override { delta_int(); }
};

// Its own event is at time 1 too.
struct Sink : adevs::Atomic<int, int> {
    adevs::pin_t in;
    int sigma = 1;

    int ta() override { return sigma; }
    void output_func(Values&) override {}
    void delta_int() override { std::cout << "internal\n", sigma = idle; }
    void delta_ext(int elapsed, const Values& bag) override { std::cout << "external " << elapsed << ' ' << bag.front().value << '\n'; }
    void delta_conf(const Values& bag) override { std::cout << "confluent " << bag.front().value << '\n', sigma = idle; }
};

struct Listener : adevs::EventListener<int, int> {
    void outputEvent(adevs::Atomic<int, int>&, adevs::PinValue<int>& output, int time) override {
        std::cout << "heard " << output.value << " at " << time << '\n';
    }
    void inputEvent(adevs::Atomic<int, int>&, adevs::PinValue<int>&, int) override {}
    void stateChange(adevs::Atomic<int, int>&, int) override {}
};

int main(int argc, char** argv) {
    const auto doubler = std::make_shared<Doubler>();
    const auto sink = std::make_shared<Sink>();
    if (argc > 1) {
        const bool is_sink = argv[1] == std::string("Sink");
        devsbridge::Adevs<int> engine;
        engine.listen(std::make_shared<Listener>());
        engine.input(is_sink ? "pin1" : "pin0", is_sink ? sink->in : doubler->in);
        if (is_sink) return engine.serve(sink);
        engine.output("pin1", doubler->out);
        return engine.serve(doubler);
    }
    const auto graph = std::make_shared<adevs::Graph<int, int>>();
    graph->add_atomic(doubler);
    graph->add_atomic(sink);
    graph->connect(doubler->in, doubler);
    graph->connect(doubler->out, sink);
    adevs::Simulator<int, int> simulator(graph);
    simulator.addEventListener(std::make_shared<Listener>());
    while (simulator.nextEventTime() < idle) simulator.execNextEvent();
}
