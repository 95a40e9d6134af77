// The network in adevs 2 to 3.3, which joins only by join.hpp.
#include <adevs.h>

#include "network.hpp"

typedef adevs::PortValue<int> Value;
typedef adevs::Bag<Value> Values;
enum Port { in, out };

struct Node : adevs::Atomic<Value> {
    Behaviour behaviour;

    explicit Node(int id) : behaviour(id) {}

    static int sum(const Values& bag) {
        int total = 0;
        for (auto input = bag.begin(); input != bag.end(); ++input) total += (*input).value;
        return total;
    }
    double ta() override { return std::min(behaviour.sigma(), adevs_inf<double>()); }
    void output_func(Values& bag) override { bag.insert(Value(out, behaviour.output())); }
    void delta_int() override { behaviour.internal(0); }
    void delta_conf(const Values& bag) override { behaviour.internal(sum(bag)); }
    void delta_ext(double elapsed, const Values& bag) override { behaviour.external(elapsed, sum(bag), bag.size()); }
    void gc_output(Values&) override {}
};

adevs::Devs<Value>* build(const devsbridge::Json& spec) {
    if (!spec["id"].is_null()) return new Node(spec["id"].as_integer<int>());
    const auto coupled = new adevs::Digraph<int>;
    std::vector<adevs::Devs<Value>*> children;
    for (const auto& child : spec["children"].as_array()) {
        children.push_back(build(child));
        coupled->add(children.back());
    }
    for (const auto& link : spec["links"].as_array()) {
        const int from = link.as_array()[0].as_integer<int>(), to = link.as_array()[1].as_integer<int>();
        coupled->couple(from < 0 ? coupled : children[from], from < 0 ? in : out, to < 0 ? coupled : children[to], to < 0 ? out : in);
    }
    return coupled;
}

int main(int argc, char** argv) {
    adevs::Simulator<Value> simulator(build(load(argc, argv)));
    while (simulator.nextEventTime() < adevs_inf<double>()) simulator.execNextEvent();
}
