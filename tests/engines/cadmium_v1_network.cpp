// The network in Cadmium v1, which joins only by join.hpp.
#include <cadmium/engine/pdevs_dynamic_runner.hpp>
#include <cadmium/modeling/dynamic_model_translator.hpp>
#include <cadmium/modeling/ports.hpp>
#include <numeric>

#include "network.hpp"

namespace modeling = cadmium::dynamic::modeling;
namespace translate = cadmium::dynamic::translate;

struct in : cadmium::in_port<int> {};
struct out : cadmium::out_port<int> {};

template <typename Time>
struct Node {
    using input_ports = std::tuple<in>;
    using output_ports = std::tuple<out>;
    using Inputs = typename cadmium::make_message_bags<input_ports>::type;
    using Outputs = typename cadmium::make_message_bags<output_ports>::type;
    using state_type = Behaviour;
    state_type state;

    explicit Node(int id = 0) : state(id) {}

    static const std::vector<int>& bag(const Inputs& inputs) { return cadmium::get_messages<in>(inputs); }
    static int sum(const Inputs& inputs) { return std::accumulate(bag(inputs).begin(), bag(inputs).end(), 0); }
    Time time_advance() const { return state.sigma(); }
    Outputs output() const { return Outputs({state.output()}); }
    void internal_transition() { state.internal(0); }
    void confluence_transition(Time, Inputs inputs) { state.internal(sum(inputs)); }
    void external_transition(Time elapsed, Inputs inputs) { state.external(elapsed, sum(inputs), bag(inputs).size()); }
};

std::shared_ptr<modeling::model> build(const devsbridge::Json& spec) {
    if (!spec["id"].is_null()) {
        return translate::make_dynamic_atomic_model<Node, double, int>("n" + spec["id"].dump(), spec["id"].as_integer<int>());
    }
    const auto coupled = std::make_shared<modeling::coupled<double>>(spec["name"].as_string());
    coupled->_input_ports = {typeid(in)};
    coupled->_output_ports = {typeid(out)};
    for (const auto& child : spec["children"].as_array()) coupled->_models.push_back(build(child));
    for (const auto& link : spec["links"].as_array()) {
        const int from = link.as_array()[0].as_integer<int>(), to = link.as_array()[1].as_integer<int>();
        const auto id = [&](int index) { return coupled->_models[index]->get_id(); };
        if (from < 0) coupled->_eic.push_back(translate::make_EIC<in, in>(id(to)));
        else if (to < 0) coupled->_eoc.push_back(translate::make_EOC<out, out>(id(from)));
        else coupled->_ic.push_back(translate::make_IC<out, in>(id(from), id(to)));
    }
    return coupled;
}

int main(int argc, char** argv) {
    const auto model = std::dynamic_pointer_cast<modeling::coupled<double>>(build(load(argc, argv)));
    cadmium::dynamic::engine::runner<double, cadmium::logger::not_logger>(model, 0).run_until_passivate();
}
