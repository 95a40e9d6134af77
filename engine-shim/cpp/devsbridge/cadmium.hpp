// Serves a Cadmium v2 model:  int main() { return devsbridge::serve_cadmium(std::make_shared<Top>("top")); }
#pragma once

#include <functional>
#include <map>
#include <memory>

#include "detail/cadmium_layout.hpp"
#include "detail/forms.hpp"
#include "shim.hpp"

#ifndef DEVSBRIDGE_CADMIUM
#error "Cadmium v2 is not on the include path. A program of Cadmium v1 joins by devsbridge/join.hpp."
#endif
#include DEVSBRIDGE_CADMIUM(core/simulation/coordinator.hpp,simulation/core/coordinator.hpp)

namespace cadmium {
class Logger;
}

namespace devsbridge {
namespace detail {

struct CadmiumPort {
    std::shared_ptr<cadmium::PortInterface> port;
    std::function<Json(std::size_t)> read;
    std::function<void(const Json&)> add;

    // Cadmium cannot tell a port's type, so each known one is tried.
    template <typename... Types>
    static CadmiumPort of(const std::shared_ptr<cadmium::PortInterface>& port) {
        const auto refuse = [port](const auto&) -> Json {
            throw std::invalid_argument("the type of port `" + port->getId() + "` is unknown; name it in serve_cadmium<...>");
        };
        CadmiumPort found{port, refuse, refuse};
#ifndef NO_LOGGING
        found.read = [port](std::size_t index) { return Json(port->logMessage(index)); };
#endif
        // A BigPort holds shared pointers.
        (void)(... || (found.bind<Types>() || found.bind<std::shared_ptr<const Types>>()));
        return found;
    }

    template <typename T>
    bool bind() {
        const auto typed = std::dynamic_pointer_cast<cadmium::_Port<T>>(port);
        if (!typed) return false;
        read = [typed](std::size_t index) { return Form<T>::plain(typed->getBag()[index]); };
        add = [typed](const Json& json) { typed->addMessage(Form<T>::decode(json, Json())); };
        return true;
    }
};

class Cadmium : public Simulator {
public:
    template <typename Describe>
    Cadmium(const std::shared_ptr<cadmium::Component>& model, Describe describe, std::shared_ptr<cadmium::Logger> logger)
        : logger_(std::move(logger)) {
        if (const auto coupled = std::dynamic_pointer_cast<cadmium::Coupled>(model)) {
            top_ = std::make_shared<cadmium::Coordinator>(coupled, 0.0);
        } else {
            top_ = std::make_shared<cadmium::Simulator>(std::dynamic_pointer_cast<cadmium::AtomicInterface>(model), 0.0);
        }
        for (const auto& port : model->getInPorts()) inputs_.emplace(port->getId(), describe(port));
        for (const auto& port : model->getOutPorts()) outputs_.push_back(describe(port));
#ifndef NO_LOGGING
        if (logger_) top_->setLogger(logger_), logger_->start();
#endif
        top_->setModelId(0);
        top_->start(0.0);
    }

    ~Cadmium() override {
        top_->stop(top_->getTimeLast());
#ifndef NO_LOGGING
        if (logger_) logger_->stop();
#endif
    }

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
#ifndef NO_LOGGING
        if (logger_) logger_->logTime(time);
#endif
        top_->transition(time);
        top_->clear();
    }

private:
    std::shared_ptr<cadmium::Logger> logger_;
    std::shared_ptr<cadmium::AbstractSimulator> top_;
    std::map<std::string, CadmiumPort> inputs_;
    std::vector<CadmiumPort> outputs_;
};

}  // namespace detail

// Ports of numbers, bool and std::string need nothing. `Own` lists further types, each with stream operators or a Codec.
// An output of any other type is sent as the text that Cadmium would log.
template <typename... Own>
int serve_cadmium(const std::shared_ptr<cadmium::Component>& model, std::shared_ptr<cadmium::Logger> logger = nullptr) {
    const auto describe =
        detail::CadmiumPort::of<Own..., double, float, long double, bool, char, signed char, unsigned char, wchar_t, char16_t, char32_t,
                                short, unsigned short, int, unsigned, long, unsigned long, long long, unsigned long long, std::string>;
    detail::Cadmium simulator(model, describe, std::move(logger));
    return serve(simulator);
}

}  // namespace devsbridge
