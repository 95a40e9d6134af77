// Serves a Cadmium v2 model:  int main() { return devsbridge::serve_cadmium(std::make_shared<Top>("top")); }
#pragma once

#include <cadmium/core/simulation/coordinator.hpp>
#include <functional>
#include <map>
#include <memory>

#include "shim.hpp"

namespace devsbridge {
namespace detail {

// A BigPort holds shared pointers.
template <typename T>
struct Shared {
    static Json encode(const std::shared_ptr<const T>& value) { return Codec<T>::encode(*value); }
    static std::shared_ptr<const T> decode(const Json& json) { return std::make_shared<const T>(Codec<T>::decode(json)); }
};

struct CadmiumPort {
    std::shared_ptr<cadmium::PortInterface> port;
    std::function<Json(std::size_t)> read;
    std::function<void(const Json&)> add;

    // Cadmium cannot tell a port's type, so each known one is tried.
    template <typename... Types>
    static CadmiumPort of(const std::shared_ptr<cadmium::PortInterface>& port) {
        CadmiumPort found{port, [port](std::size_t index) { return Json(port->logMessage(index)); }, [](const Json&) {
                              throw std::invalid_argument("its type is unknown; give it a devsbridge::Codec and name it in serve_cadmium<...>");
                          }};
        (void)(... || (found.bind<Types, Codec<Types>>() || found.bind<std::shared_ptr<const Types>, Shared<Types>>()));
        return found;
    }

    template <typename T, typename Converter>
    bool bind() {
        const auto typed = std::dynamic_pointer_cast<cadmium::_Port<T>>(port);
        if (!typed) return false;
        read = [typed](std::size_t index) { return Converter::encode(typed->getBag()[index]); };
        add = [typed](const Json& json) { typed->addMessage(Converter::decode(json)); };
        return true;
    }
};

class Cadmium : public Simulator {
public:
    template <typename Describe>
    Cadmium(const std::shared_ptr<cadmium::Component>& model, Describe describe) {
        if (const auto coupled = std::dynamic_pointer_cast<cadmium::Coupled>(model)) {
            top_ = std::make_shared<cadmium::Coordinator>(coupled, 0.0);
        } else {
            top_ = std::make_shared<cadmium::Simulator>(std::dynamic_pointer_cast<cadmium::AtomicInterface>(model), 0.0);
        }
        for (const auto& port : model->getInPorts()) inputs_.emplace(port->getId(), describe(port));
        for (const auto& port : model->getOutPorts()) outputs_.push_back(describe(port));
        top_->setModelId(0);
        top_->start(0.0);
    }
    ~Cadmium() override { top_->stop(top_->getTimeLast()); }

    Ports ports() const override {
        Ports ports;
        for (const auto& input : inputs_) ports.inputs.push_back(input.first);
        for (const auto& output : outputs_) ports.outputs.push_back(output.port->getId());
        return ports;
    }

    double next_event() const override { return top_->getTimeNext(); }

    Bag output(double time) override {
        top_->collection(time);
        Bag bag;
        for (const auto& output : outputs_) {
            for (std::size_t index = 0; index < output.port->size(); ++index) {
                bag.push_back({output.port->getId(), output.read(index)});
            }
        }
        return bag;
    }

    void transition(double time, bool due, const Bag& bag) override {
        if (!due && time == next_event()) refuse_input_before_event("Cadmium");
        for (const Event& input : bag) decode_input(input, inputs_.at(input.port).add);
        top_->transition(time);
        top_->clear();
    }

private:
    std::shared_ptr<cadmium::AbstractSimulator> top_;
    std::map<std::string, CadmiumPort> inputs_;
    std::vector<CadmiumPort> outputs_;
};

}  // namespace detail

// Ports of numbers, bool and std::string need nothing. `Own` lists further types, each with a Codec.
// An output of any other type is sent as the text that Cadmium would log.
template <typename... Own>
int serve_cadmium(const std::shared_ptr<cadmium::Component>& model) {
    detail::Cadmium simulator(model, detail::CadmiumPort::of<Own..., double, float, bool, int, unsigned, long, unsigned long,
                                                             long long, unsigned long long, short, std::string>);
    return serve(simulator);
}

}  // namespace devsbridge
