// The engine's side of the devsbridge pipe protocol. Header-only, C++11.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <limits>
#include <set>
#include <utility>

#include "json.hpp"

namespace devsbridge {

// The time of the next event while idle.
constexpr double never = std::numeric_limits<double>::infinity();

struct Event {
    std::string port;
    Json value;
};
typedef std::vector<Event> Bag;

struct Ports {
    std::vector<std::string> inputs, outputs;
};

namespace detail {

class Link;

// The warnings that converting this cycle's inputs has given rise to.
inline std::vector<std::string>& doubts() {
    static std::vector<std::string>* const pending = new std::vector<std::string>;
    return *pending;
}

}  // namespace detail

// The four services of Nutaro's DEVS middleware:
//
//     while (federation.start_cycle(next_event)) {
//         if (federation.due()) federation.generate_events(outputs);
//         Bag inputs = federation.receive_events();
//         federation.end_cycle();
//     }
class Connection {
public:
    // Promises about coming outputs, which may be changed between cycles. See docs/protocol.md.
    double lookahead = 0, quiet_until = 0;

    static bool is_wrapped() { return std::getenv("DEVSBRIDGE_IN") && std::getenv("DEVSBRIDGE_OUT"); }

    explicit Connection(const Ports& ports) : Connection(&ports, {"bags", "run_ahead", "units", "floats"}) {
        if (!std::getenv("DEVSBRIDGE_PART")) return;
        const char* const cause = "`components` is only for a program that runs its engine's own loop and is built with join.hpp";
        fail(cause);
        throw std::runtime_error(cause);
    }

    // Names the time of the next event and waits for the next cycle. False ends the run.
    bool start_cycle(double next_event) {
        if (phase_ == Phase::ended) return false;
        check(phase_ == Phase::between, "start_cycle came before end_cycle");
        check(next_event > -never, "the time of the next event is not a number");
        const Stamp next(next_event, next_event == now_.first ? now_.second + 1 : 0);
        promised_ = std::max(promised_, std::min(quiet_until, std::numeric_limits<double>::max()));
        // A time in the past is a fault. One that is only a rounding later may be the same time in a federation that
        // counts in another unit. The wrapper deals with both.
        const bool is_left_to_the_wrapper = next_event != now_.first && next_event <= now_.first * (1 + 1e-14);
        if (!is_left_to_the_wrapper && next < bound_ && next.second <= max_step_ && turn_bytes_ < (32u << 10) &&
            events_left_ > 0 && Clock::now() < turn_ends_) {
            --events_left_;
            // Outputs already made must survive a crash in the next event.
            if (has_unsent_) flush();
            now_ = next;
            due_ = true;
            phase_ = Phase::bag_here;
            return true;
        }
        Json request = message(next_event == never ? "Done" : "TimeAdvanceRequest");
        if (next_event != never) request.set("time", next.first).set("step", next.second);
        if (lookahead > 0) request.set("lookahead", std::min(lookahead, std::numeric_limits<double>::max()));
        if (promised_ > 0) request.set("quiet_until", promised_);
        if (is_left_to_the_wrapper && now_.first >= 0) request.set("reached", Json::array({now_.first, now_.second}));
        write(request);
        turn_bytes_ = 0;
        events_left_ = std::numeric_limits<std::size_t>::max();
        await_order();
        return phase_ != Phase::ended;
    }

    double time() const { return std::max(now_.first, 0.0); }
    // Whether this cycle is the event that was asked for. If not, an input came first.
    bool due() const { return due_; }

    void generate_events(const Bag& events) {
        for (const Event& event : events) generate(event, Json());
    }

    // This cycle's bag of inputs, which may be empty.
    Bag receive_events() {
        if (phase_ == Phase::collecting) {
            write(message("Collected"));
            await_order();
        }
        advance(Phase::bag_here, Phase::received, "receive_events is called once in each cycle");
        Bag bag;
        bag.swap(bag_);
        if (!bag.empty()) promised_ = 0;
        return bag;
    }

    void end_cycle() {
        advance(Phase::received, Phase::between, "end_cycle came before receive_events");
        for (const std::string& doubt : detail::doubts()) {
            if (told_doubts_.insert(doubt).second) warn(doubt);
        }
        detail::doubts().clear();
    }

    // Tells the wrapper that the model has failed, which ends the run.
    void fail(const std::string& cause) {
        std::cerr << cause << std::endl;
        write(message("Error").set("message", cause).set("time", time()).set("step", now_.second));
        flush();
    }

    // Shows the user a doubt about the results. The run goes on.
    void warn(const std::string& doubt) {
        write(message("Warning").set("message", doubt));
        flush();
    }

    // Ends this engine's run before the federation's. `ends_all` ends that too.
    void resign(bool ends_all = false) {
        if (phase_ == Phase::ended) return;
        if (!bag_.empty() && !ends_all) warn("its run ended before it took the inputs of time " + Json(time()).dump());
        Json last = message("Resign").set("ends_all", ends_all);
        if (now_.first >= 0) last.set("time", now_.first).set("step", now_.second);
        write(last);
        flush();
        phase_ = Phase::ended;
    }

private:
    friend class detail::Link;
    typedef std::pair<double, unsigned> Stamp;
    typedef std::chrono::steady_clock Clock;
    enum class Phase { between, collecting, bag_here, received, ended };

    // Without `ports`, any name is a port.
    Connection(const Ports* ports, const std::vector<std::string>& features, const Json& more = Json()) {
        check(is_wrapped(), "name this program as a `command` in a federation file, and use `devsbridge run`");
        in_.open(std::getenv("DEVSBRIDGE_IN"));
        out_.open(std::getenv("DEVSBRIDGE_OUT"));
        check(in_ && out_, "cannot open the pipes to the wrapper");
        typedef Codec<std::vector<std::string>> Names;
        Json hello = message("Hello");
        if (ports) hello.set("inputs", Names::encode(ports->inputs)).set("outputs", Names::encode(ports->outputs));
        for (const std::string& key : more.keys()) hello.set(key, more[key]);
        write(hello.set("features", Names::encode(features)));
    }

    void generate(const Event& event, const Json& types) {
        check(due_ && (phase_ == Phase::collecting || phase_ == Phase::bag_here),
              "outputs belong to a cycle that is due, before receive_events");
        Json output = message("OutputAvailable");
        output.set("time", now_.first).set("step", now_.second).set("port", event.port).set("value", event.value);
        if (!types.is_null()) output.set("types", types);
        // The wrapper may not have heard of a promise that was made and broken within one turn.
        if (now_.first < promised_) output.set("quiet_until", promised_);
        write(output);
        bound_ = std::min(bound_, Stamp(now_.first + feedback_, 0));
        // An output uses up `quiet_until`, and peers wait for the next promise.
        if (quiet_until > 0) events_left_ = 1024;
    }

    static void check(bool holds, const char* rule) {
        if (!holds) throw std::runtime_error(rule);
    }
    static Json message(const char* type) { return Json::object().set("type", type); }

    void advance(Phase from, Phase to, const char* rule) {
        if (phase_ == Phase::ended) return;
        check(phase_ == from, rule);
        phase_ = to;
    }

    void write(const Json& json) {
        const std::string line = json.dump();
        out_ << line << '\n';
        turn_bytes_ += line.size();
        has_unsent_ = true;
    }

    void flush() {
        out_.flush();
        has_unsent_ = false;
    }

    void await_order() {
        flush();
        std::string line;
        check(static_cast<bool>(std::getline(in_, line)), "the wrapper has gone away");
        const Json order = Json::parse(line);
        const std::string& type = order["type"].as_string();
        phase_ = type == "Done" ? Phase::ended : type == "Collect" ? Phase::collecting : Phase::bag_here;
        if (phase_ == Phase::ended) return;
        now_ = Stamp(order["time"].as_double(), order["step"].as_integer<unsigned>());
        due_ = phase_ == Phase::collecting || order["due"].as_bool();
        if (phase_ == Phase::bag_here) {
            bag_types_.clear();
            for (const Json& input : order["inputs"].as_array()) {
                bag_types_.push_back(input["types"]);
                bag_.push_back(Event{input["port"].as_string(), input["value"]});
            }
        }
        if (!order["max_step"].is_null()) max_step_ = order["max_step"].as_integer<unsigned>();
        const Json& ahead = order["ahead"];
        const auto or_never = [](const Json& seconds) { return seconds.is_null() ? never : seconds.as_double(); };
        bound_ = ahead.is_null() ? Stamp(-never, 0) : Stamp(or_never(ahead["time"]), ahead["step"].as_integer<unsigned>());
        feedback_ = or_never(ahead["feedback"]);
        // Turns are short, so that the wrapper never takes work for silence and can hold a fast producer back.
        turn_ends_ = Clock::now() + std::chrono::milliseconds(20);
    }

    std::ifstream in_;
    std::ofstream out_;
    Phase phase_ = Phase::between;
    Stamp now_{-1.0, 0}, bound_{-never, 0};
    bool due_ = false, has_unsent_ = false;
    double feedback_ = never;
    unsigned max_step_ = std::numeric_limits<unsigned>::max();
    // The latest `quiet_until` that the model has held since its last input, whether or not a request carried it.
    double promised_ = 0;
    Bag bag_;
    // What each input of the latest bag was in its sender's language.
    std::vector<Json> bag_types_;
    std::set<std::string> told_doubts_;
    Clock::time_point turn_ends_;
    std::size_t turn_bytes_ = 0, events_left_ = 0;
};

// Runs `loop` with a connection and reports its exceptions. Gives the exit status for `main`.
template <typename Loop>
int run(const Ports& ports, Loop loop) {
    try {
        Connection federation(ports);
        try {
            loop(federation);
            return 0;
        } catch (const std::exception& error) {
            federation.fail(error.what());
        }
    } catch (const std::exception& error) {
        std::cerr << error.what() << std::endl;
    }
    return 1;
}

// A Parallel DEVS simulator, seen from outside. Times are in seconds.
class Simulator {
public:
    virtual ~Simulator() = default;
    virtual Ports ports() const = 0;
    virtual double next_event() const = 0;
    // The outputs of the next event. Called once for it, and only when it is certain.
    virtual Bag output(double time) = 0;
    // One transition: internal if `due`, external if `bag` holds inputs, confluent if both.
    virtual void transition(double time, bool due, const Bag& bag) = 0;
};

namespace detail {

// While this lives, a model that calls `exit` resigns. The wrapper still takes a status other than 0 for a failure.
class ResignationAtExit {
public:
    explicit ResignationAtExit(Connection& federation) {
        current() = &federation;
        std::atexit([] {
            if (current()) current()->resign();
        });
    }
    ResignationAtExit(const ResignationAtExit&) = delete;
    ~ResignationAtExit() { current() = nullptr; }

private:
    static Connection*& current() {
        static Connection* federation = nullptr;
        return federation;
    }
};

// Classic ties can give a model an input ahead of its own event of that time. A Parallel DEVS kernel would make that
// event too, and its outputs would be lost.
inline void refuse_input_before_event(const std::string& engine) {
    throw std::runtime_error("classic ties put an input before its own event of that time, which " + engine +
                             " cannot do\n  help: remove `ties = \"classic\"`");
}

}  // namespace detail

// Runs a simulator as an engine until the federation ends. Gives the exit status for `main`.
inline int serve(Simulator& simulator) {
    return run(simulator.ports(), [&](Connection& federation) {
        const detail::ResignationAtExit resignation(federation);
        while (federation.start_cycle(simulator.next_event())) {
            const double time = federation.time();
            const bool due = federation.due();
            if (due) federation.generate_events(simulator.output(time));
            simulator.transition(time, due, federation.receive_events());
            federation.end_cycle();
        }
    });
}

// Converts an input, so that an error names its port.
template <typename Decode>
auto decode_input(const Event& input, Decode decode) -> decltype(decode(input.value)) {
    try {
        return decode(input.value);
    } catch (const std::exception& error) {
        throw std::invalid_argument("port `" + input.port + "` cannot take its input: " + error.what());
    }
}

}  // namespace devsbridge
