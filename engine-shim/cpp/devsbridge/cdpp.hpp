// Makes real CD++ 4.1 an engine, with no edit to its kernel or to the models.
//
// Compile this header as one more source file, with CD++'s own flags and -fno-access-control, and link with
//     -Wl,--wrap=_ZN22ParallelProcessorAdmin12generateRootEP9RootModeli
// That swaps the kernel's root coordinator for the one below. Outside a federation the program runs as before.
#ifndef DEVSBRIDGE_CDPP_HPP
#define DEVSBRIDGE_CDPP_HPP

#include <memory>

#include "shim.hpp"

#include "coupled.h"
#include "message.h"
#include "pmodeladm.h"
#include "pprocadm.h"
#include "proot.h"
#include "tuple_value.h"

namespace devsbridge {
namespace detail {

inline double seconds(const VTime& time) {
    const double whole = ((time.hours() * 60.0 + time.minutes()) * 60 + time.seconds()) * 1000 + time.mseconds();
    return time == VTime::Inf ? never : (whole + time.remaining()) / 1000;
}

inline VTime vtime(double time) {
    const double millis = time * 1000, nearest = std::round(millis);
    const double whole = nearest / 1000 == time ? nearest : std::floor(millis);
    if (whole >= 32767 * 3.6e6) throw std::range_error("CD++ counts time only up to 32767 hours");
    const long long count = static_cast<long long>(whole);
    return VTime(count / 3600000, count / 60000 % 60, count / 1000 % 60, count % 1000, nearest / 1000 == time ? 0 : millis - whole);
}

inline Json encode_real(const Real& real) { return real.IsUndefined() ? Json() : Json(real.value()); }
inline Real decode_real(const Json& json) { return json.is_null() ? Real::tundef : Real(json.as_double()); }

inline Json encode_value(const AbstractValue& value) {
    const auto* tuple = dynamic_cast<const Tuple<Real>*>(&value);
    if (!tuple) return encode_real(Real::from_value(value));
    std::vector<Json> items;
    for (int index = 0; index < tuple->size(); ++index) items.push_back(encode_real((*tuple)[index]));
    return Json::array(items);
}

inline value_ptr decode_value(const Json& json) {
    if (json.kind() != Json::Kind::array) return std::make_shared<Real>(decode_real(json));
    std::vector<Real> items;
    for (const Json& item : json.as_array()) items.push_back(decode_real(item));
    return std::make_shared<Tuple<Real>>(&items);
}

// A coupled model that receives on a port with no link never answers, and the run ends without a word.
// This cuts such branches, and tells whether any atomic is left behind the port.
inline bool prune(const Port& port) {
    if (!dynamic_cast<const Coupled*>(&port.model())) return true;
    InfluenceList& influences = const_cast<InfluenceList&>(port.influences());
    influences.remove_if([&](const Port* next) { return next->modelId() != port.modelId() && !prune(*next); });
    return !influences.empty();
}

class CdppRoot : public ParallelRoot {
public:
    explicit CdppRoot(RootModel* model) : ParallelRoot(model) {}

    ParallelProcessor& receive(const BasicOutputMessage* message) override {
        outputs_.push_back({message->port().name(), encode_value(*message->value()->v)});
        return ParallelRoot::receive(message);
    }

    // The kernel reports here twice in a round: when the outputs are collected, and when the transitions are made.
    ParallelProcessor& receive(const DoneMessage& message) override {
        try {
            if (sendMsgType() != ParallelRootState::InternalMsg) return begin_round(message);
            for (const ::Event& input : exchange(message.time())) {
                send(ExternalMessage(input.time, id(), *input.port, *input.value), topMasterId);
            }
            return ParallelRoot::receive(message);
        } catch (const std::exception& error) {
            if (federation()) federation()->fail(error.what());
            std::_Exit(1);
        }
    }

private:
    // Set while the run is under way.
    static std::unique_ptr<Connection>& federation() {
        static std::unique_ptr<Connection> connection;
        return connection;
    }

    static Model& top() { return SingleParallelModelAdm::Instance().model("top"); }

    void connect() {
        Ports ports;
        for (const auto& port : top().inputPorts()) ports.inputs.push_back(port.second->name());
        for (const auto& port : top().outputPorts()) ports.outputs.push_back(port.second->name());
        for (const auto& port : top().inputPorts()) prune(*port.second);
        externalEvents.remove_if([](const ::Event& event) { return event.port->influences().empty(); });
        eventsBegin();
        federation().reset(new Connection(ports));
        // CD++ exits with status 0 after a failed assertion or an exception, and when its messages run out.
        std::atexit([] {
            if (!federation()) return;
            federation()->fail("CD++ stopped by itself. If it gives no cause, a coupled model received on a port that has no link");
            std::cout.flush();
            std::_Exit(1);
        });
    }

    // Sends the outputs so far, and gives this cycle's inputs.
    EventList exchange(const VTime& time) {
        if (federation()->due()) federation()->generate_events(outputs_);
        outputs_.clear();
        EventList inputs;
        for (const Event& input : federation()->receive_events()) {
            const Port& port = top().port(input.port);
            const value_ptr value = decode_input(input, decode_value);
            if (!port.influences().empty() && time <= stopTime()) inputs.push_back(::Event(time, &port, *value));
        }
        federation()->end_cycle();
        return inputs;
    }

    ParallelProcessor& begin_round(const DoneMessage& message) {
        if (!federation()) connect();
        externalEvents.erase(externalEvents.begin(), currentEvent());
        const VTime internal = message.nextChange() == VTime::Inf ? VTime::Inf : message.time() + message.nextChange();
        VTime own = endOfEvents() ? internal : std::min(internal, currentEvent()->time);
        if (stopTime() < own) own = VTime::Inf;
        for (;;) {
            // Outputs that a model made inside a transition are sent in the next step.
            const VTime next = outputs_.empty() ? own : message.time();
            const double now = federation()->time();
            if (!federation()->start_cycle(next == message.time() ? now : std::max(seconds(next), now))) break;
            const VTime time = federation()->due() ? next : input_time(message.time(), own);
            if (time == internal) return ParallelRoot::receive(message);
            const EventList inputs = exchange(time);
            const auto later = [&](const ::Event& event) { return time < event.time; };
            externalEvents.insert(std::find_if(externalEvents.begin(), externalEvents.end(), later), inputs.begin(), inputs.end());
            eventsBegin();
            if (!inputs.empty() || time == own) return ParallelRoot::receive(message);
        }
        federation().reset();
        return rootStop();
    }

    // Rounding must not carry an input back before the last event, nor on to the next.
    static VTime input_time(const VTime& last, const VTime& next) {
        if (federation()->time() == seconds(last)) return last;
        const VTime time = vtime(federation()->time());
        return std::max(last, time < next ? time : next - VTime(0, 0, 0, 0, 1e-9));
    }

    Bag outputs_;
};

}  // namespace detail
}  // namespace devsbridge

extern "C" ParallelProcessor* __wrap__ZN22ParallelProcessorAdmin12generateRootEP9RootModeli(ParallelProcessorAdmin* admin,
                                                                                            RootModel* model, int id) {
    ParallelRoot* root = devsbridge::Connection::is_wrapped() ? new devsbridge::detail::CdppRoot(model) : new ParallelRoot(model);
    model->processor(root);
    admin->add2DB(root, id);
    return root;
}

#endif
