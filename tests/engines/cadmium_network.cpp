#include <devsbridge/cadmium.hpp>
#include DEVSBRIDGE_CADMIUM(core/simulation/root_coordinator.hpp,simulation/root_coordinator.hpp)
#include <numeric>

#include "network.hpp"

struct Node : cadmium::Atomic<Behaviour> {
    cadmium::Port<int> in = addInPort<int>("in"), out = addOutPort<int>("out");

    explicit Node(int id) : Atomic("n" + std::to_string(id), Behaviour(id)) {}

    int sum() const { return std::accumulate(in->getBag().begin(), in->getBag().end(), 0); }
    double timeAdvance(const Behaviour& state) const override { return state.sigma(); }
    void output(const Behaviour& state) const override { out->addMessage(state.output()); }
    void internalTransition(Behaviour& state) const override { state.internal(0); }
    void confluentTransition(Behaviour& state, double) const override { state.internal(sum()); }
    void externalTransition(Behaviour& state, double elapsed) const override { state.external(elapsed, sum(), in->size()); }
};

std::shared_ptr<cadmium::Component> build(const devsbridge::Json& spec) {
    if (!spec["id"].is_null()) return std::make_shared<Node>(spec["id"].as_integer<int>());
    const auto coupled = std::make_shared<cadmium::Coupled>(spec["name"].as_string());
    const std::shared_ptr<cadmium::PortInterface> in = coupled->addInPort<int>("in"), out = coupled->addOutPort<int>("out");
    std::vector<std::shared_ptr<cadmium::Component>> children;
    for (const auto& child : spec["children"].as_array()) {
        children.push_back(build(child));
        coupled->addComponent(children.back());
    }
    for (const auto& link : spec["links"].as_array()) {
        const int from = link.as_array()[0].as_integer<int>(), to = link.as_array()[1].as_integer<int>();
        coupled->addCoupling(from < 0 ? in : children[from]->getOutPort("out"), to < 0 ? out : children[to]->getInPort("in"));
    }
    return coupled;
}

int main(int argc, char** argv) {
    const auto model = build(load(argc, argv));
    if (argc > 1) return devsbridge::serve_cadmium(model);
    cadmium::RootCoordinator root(std::dynamic_pointer_cast<cadmium::Coupled>(model));
    root.start();
    root.simulate(devsbridge::never);
    root.stop();
}
