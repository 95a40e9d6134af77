#include <devsbridge/adevs.hpp>

#include "network.hpp"

using Values = std::list<adevs::PinValue<std::any>>;
using Pins = std::pair<adevs::pin_t, adevs::pin_t>;

struct Node : adevs::Atomic<> {
    Behaviour behaviour;
    adevs::pin_t out;

    explicit Node(int id) : behaviour(id) {}

    static int sum(const Values& bag) {
        int total = 0;
        for (const auto& input : bag) total += std::any_cast<int>(input.value);
        return total;
    }
    double ta() override { return std::min(behaviour.sigma(), adevs_inf<double>()); }
    void output_func(Values& bag) override { bag.emplace_back(out, behaviour.output()); }
    void delta_int() override { behaviour.internal(0); }
    void delta_conf(const Values& bag) override { behaviour.internal(sum(bag)); }
    void delta_ext(double elapsed, const Values& bag) override { behaviour.external(elapsed, sum(bag), bag.size()); }
};

Pins build(const devsbridge::Json& spec, adevs::Coupled<>& parent, bool is_top = false) {
    Pins own;
    if (!spec["id"].is_null()) {
        const auto node = std::make_shared<Node>(spec["id"].as_integer<int>());
        parent.add_atomic(node);
        parent.create_coupling(own.first, node);
        return {own.first, node->out};
    }
    adevs::Coupled<>* coupled = &parent;
    if (!is_top) {
        const auto inner = std::make_shared<adevs::Coupled<>>();
        parent.add_coupled_model(inner);
        coupled = inner.get();
    }
    std::vector<Pins> children;
    for (const auto& child : spec["children"].as_array()) children.push_back(build(child, *coupled));
    for (const auto& link : spec["links"].as_array()) {
        const int from = link.as_array()[0].as_integer<int>(), to = link.as_array()[1].as_integer<int>();
        coupled->create_coupling(from < 0 ? own.first : children[from].second, to < 0 ? own.second : children[to].first);
    }
    return own;
}

int main(int argc, char** argv) {
    const auto model = std::make_shared<adevs::Coupled<>>();
    const Pins pins = build(load(argc, argv), *model, true);
    if (argc > 1) {
        devsbridge::Adevs<> engine;
        engine.input<int>("in", pins.first);
        engine.output<int>("out", pins.second);
        return engine.serve(model);
    }
    adevs::Simulator<> simulator(model);
    while (simulator.nextEventTime() < adevs_inf<double>()) simulator.execNextEvent();
}
