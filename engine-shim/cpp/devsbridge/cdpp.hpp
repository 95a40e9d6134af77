// Makes real CD++ 4.1 an engine, with no edit to its kernel or to the models.
//
// Compile this header as one more source file, with CD++'s own flags and -fno-access-control, and link with
//     -Wl,--wrap=_ZN22ParallelProcessorAdmin12generateRootEP9RootModeli
// That swaps the kernel's root coordinator for the one below. Outside a federation the program runs as before.
#ifndef DEVSBRIDGE_CDPP_HPP
#define DEVSBRIDGE_CDPP_HPP

#include <memory>
#include <sstream>

#include "shim.hpp"

#include "coupcell.h"
#include "coupled.h"
#include "idcell.h"
#include "log.h"
#include "message.h"
#include "pmodeladm.h"
#include "pprocadm.h"
#include "proot.h"
#include "tdcell.h"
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

inline std::string variable(const char* name) { return std::getenv(name) ? std::getenv(name) : ""; }

// The cells that the federation file names under `cells`. Their changes are outputs, with no link in the model.
class WatchedCells {
public:
    // Adds an output for each name. A cell's output carries its value, and a cell space's says which cell it is.
    void watch(std::vector<std::string>& outputs) {
        std::istringstream names(variable("DEVSBRIDGE_CELLS"));
        for (std::string name; names >> name; outputs.push_back(name)) {
            const std::size_t before = cells_.size();
            for (const auto& model : SingleParallelModelAdm::Instance().models()) {
                AtomicCell* cell = dynamic_cast<AtomicCell*>(model.second);
                if (cell && (cell->description() == name || cell->parent()->description() == name)) cells_.push_back({name, cell});
            }
            if (cells_.size() == before) throw std::invalid_argument("`cells` names `" + name + "`, which is no cell space or cell of the model");
            if (std::count(outputs.begin(), outputs.end(), name)) throw std::invalid_argument("`cells` names `" + name + "`, which is an output already");
        }
    }

    // Call this between the outputs of a round and its transitions, while the imminent cells still hold what they sent.
    void collect(const VTime& time, Bag& outputs) const {
        for (const auto& watched : cells_) {
            if (!(watched.second->processor().absoluteNext() == time)) continue;
            if (const auto* cell = dynamic_cast<TransportDelayCell*>(watched.second)) {
                for (const auto& queued : cell->queueVal()) {
                    if (queued.first == time) add(watched, queued.second.first, queued.second.second, outputs);
                }
            } else if (auto* inertial = dynamic_cast<InertialDelayCell*>(watched.second)) {
                for (const auto& port : inertial->outNCPortList()) {
                    add(watched, port.second->name(), inertial->actualValue(port.second->name()), outputs);
                }
            }
        }
    }

private:
    typedef std::pair<std::string, AtomicCell*> Watched;

    // A cell has the port `out`, and one more, `out_NAME`, for each of its space's `neighborports`.
    static void add(const Watched& watched, const std::string& port, const value_ptr& sent, Bag& outputs) {
        const Json value = sent ? encode_value(*sent) : Json();
        const bool is_state = port == AtomicCell::outPort;
        if (watched.first == watched.second->description()) {
            if (is_state) outputs.push_back({watched.first, value});
            return;
        }
        const CellPosition& position = watched.second->cellPosition();
        std::vector<Json> place;
        for (unsigned axis = 0; axis < position.dimension(); ++axis) place.push_back(position.get(axis));
        Json change = Json::object().set("cell", Json::array(place));
        if (!is_state) change.set("port", port.substr(AtomicCell::NCOutPrefix.size()));
        outputs.push_back({watched.first, change.set("value", value)});
    }

    std::vector<Watched> cells_;
};

// Has the kernel write the log of a cellular model among the run's results, unless its command line asks for a log.
// The kernel's own switch would open a file for each cell. Every input and output passes a coupled model, so only
// those get one here. The index names them without a folder, since the viewers cannot read capitals or spaces in it.
inline void keep_log() {
    std::vector<Model*> coupled;
    bool has_cells = false;
    for (const auto& model : SingleParallelModelAdm::Instance().models()) {
        if (dynamic_cast<Coupled*>(model.second)) coupled.push_back(model.second);
        if (!dynamic_cast<CoupledCell*>(model.second)) continue;
        has_cells = true;
        if (model.second->localProc() > 100) std::cerr << "CD++ cannot log " << model.second->description() << ", whose number is above 100\n";
    }
    if (!has_cells || variable("DEVSBRIDGE_RESULTS").empty() || Log::Default.createLog()) return;
    const std::string path = variable("DEVSBRIDGE_RESULTS") + ".cdpp.log";
    std::ofstream index(path);
    index << "[logfiles]\n";
    for (Model* model : coupled) {
        ParallelProcessor& processor = model->processor();
        const std::string file = path + processor.id();
        index << model->description() << " : " << file.substr(file.rfind('/') + 1) << '\n';
        processor.outFileQ = new std::ostream*[1]{new std::ofstream(file)};
        processor.logIndex = 0;
        processor.createlog = Log::logExternal | Log::logOutput;
    }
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
            cells_.collect(message.time(), outputs_);
            for (const ::Event& input : exchange(message.time())) {
                send(ExternalMessage(input.time, id(), *input.port, *input.value), topMasterId);
            }
            return ParallelRoot::receive(message);
        } catch (const std::exception& error) {
            if (federation()) federation()->fail(error.what());
            else std::cerr << error.what() << std::endl;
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
        cells_.watch(ports.outputs);
        keep_log();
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
            if (!federation()->due() && federation()->time() == seconds(next)) refuse_input_before_event("CD++ 4.1");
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
    WatchedCells cells_;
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
