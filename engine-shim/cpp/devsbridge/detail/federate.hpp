// What becomes of a program's first simulator: a federate, a part of one model, or a run alone for `split` and `verify`.
//
// An adapter makes each step thus: `next`, `begin_step`, `send` for each output, `receive`, its transitions, `end_step`.
#pragma once

#include <exception>
#include <functional>

#include "generator.hpp"
#include "record.hpp"
#include "times.hpp"

namespace devsbridge {
namespace detail {

class Federate {
public:
    Structure structure;

    // Null if the simulator is to run alone. The federate leaves when the last copy of the pointer goes, or at `exit`.
    static std::shared_ptr<Federate> claim() {
        if (!Settings::are_given()) return nullptr;
        if (first()) {
            first()->admit_other();
            return nullptr;
        }
        // It is never deleted, since a static simulator or an exit handler may need it last of all.
        first() = new Federate;
        std::atexit([] { first()->leave(); });
        std::set_terminate(report_exception);
        return std::shared_ptr<Federate>(first(), [](Federate* federate) { federate->leave(); });
    }

    // Call this when `structure` is filled in. `learns_links` says that they show only as the model runs.
    void begin(bool learns_links = false) {
        const bool needs_components = settings_.is_part || !settings_.survey.empty();
        if (needs_components && !structure.obstacle.empty()) fail(structure.obstacle);
        if (!settings_.survey.empty() && !learns_links) stop();
        if (!settings_.survey.empty() || !settings_.record.empty()) {
            constexpr double surveyed_steps = 100000;
            record_.reset(new Record(settings_.record, settings_.until, is_surveying() ? surveyed_steps : settings_.most_steps));
            return;
        }
        if (!settings_.is_part && !structure.has_own_ports) settings_.components = structure.components;
        for (const std::string& name : settings_.components) {
            if (std::count(structure.components.begin(), structure.components.end(), name)) continue;
            std::string names;
            for (const std::string& known : structure.components) names += (names.empty() ? "" : ", ") + known;
            fail("the model has no top-level component `" + name + "`; it has " + (names.empty() ? "none" : names));
        }
        own_.insert(settings_.components.begin(), settings_.components.end());
        if (is_part()) rand_at_start_ = state_of_rand();
        Ports ports;
        for (const Endpoint& end : structure.inputs) if (is_at_border(end)) ports.inputs.push_back(name_of(end));
        for (const Endpoint& end : structure.outputs) if (is_at_border(end)) ports.outputs.push_back(name_of(end));
        Json more = Json::object();
        if (const char* const part = std::getenv("DEVSBRIDGE_PART")) {
            more.set("mends", Json::array({std::string("a file that it changes, such as log.csv, becomes its own, as log.") + part + ".csv"}));
        }
        guard([&] { link_.reset(new Link(structure.declares_ports ? &ports : nullptr, more, settings_.is_fed)); });
    }

    bool is_part() const { return settings_.is_part; }
    bool is_surveying() const { return !settings_.survey.empty(); }
    bool is_recording() const { return record_ != nullptr; }
    bool runs(const std::string& component) const { return !settings_.is_part || own_.count(component); }
    // Whether messages enter or leave at this port.
    bool is_at_border(const Endpoint& end) const {
        if (record_) return !end.component.empty();
        return own_.empty() && !settings_.is_part ? end.component.empty() : own_.count(end.component) > 0;
    }
    bool is_read(const Endpoint& end) const { return !settings_.knows_links || settings_.read.count(name_of(end)); }
    bool reads_any() const { return !settings_.knows_links || !settings_.read.empty(); }
    std::string name_of(const Endpoint& end) const { return own_.size() > 1 ? end.component + '.' + end.port : end.port; }

    // The time of the next step in the model's own type, or `idle` if there is none.
    template <typename T>
    T next(const T& own, const T& latest, const T& idle) {
        has_asked_ = true;
        return guard([&]() -> T {
            const double wanted = own < idle ? Time<T>::seconds(own) : never;
            const double time = has_left_ ? never : record_ ? record_->next(wanted) : link_->next(wanted);
            has_step_ = time != never;
            return !has_step_ ? idle : is_due() ? own : time_of_input(time, link_->step(), latest, own);
        });
    }

    bool has_step() const { return has_step_; }
    bool is_due() const { return record_ || link_->is_due(); }

    // False if there is no step to make. A loop that does not look at the time would then never end, so we end it.
    bool begin_step() {
        constexpr int most_idle_calls = 10000;
        has_asked_ = !has_step_;
        if (has_step_ && record_) record_->begin_step();
        if (has_step_) return true;
        const bool is_over = has_left_ || (record_ ? record_->has_ended() : link_->has_ended());
        if (is_over && idle_calls_ == 0 && !is_part()) warn("its `main` went on after the run was over, and made no more events");
        if ((is_over || is_part()) && ++idle_calls_ > most_idle_calls) {
            if (!is_part()) warn("its `main` did not leave its loop, so the rest of it did not run");
            stop();
        }
        return false;
    }

    // A value on a port that nobody reads is only for the trace, and stops nothing.
    template <typename T>
    void send(const Endpoint& end, const T& value) {
        const bool is_wanted = record_ ? !is_surveying() : is_read(end);
        if (!is_wanted && (record_ || !Form<T>::is_readable)) return;
        Message message;
        try {
            message = Message{Form<T>::plain(value), is_wanted ? Form<T>::exact(value) : Json()};
        } catch (const std::exception& error) {
            if (!is_wanted) return;
            if (!record_) fail("the value on port `" + name_of(end) + "` cannot be sent: " + error.what());
        }
        if (record_) record_->write(end, message);
        else guard([&] { link_->send(name_of(end), std::move(message), is_wanted); });
    }

    // Gives each input to `take(end, message)`. False if the run ended meanwhile, so that no transition is to be made.
    template <typename Take>
    bool receive(Take take) {
        if (record_) return true;
        for (const auto& input : guard([&] { return link_->receive(); })) {
            const std::string& name = input.first;
            const std::size_t dot = own_.size() > 1 ? name.find('.') : std::string::npos;
            const Endpoint end{own_.size() == 1 ? *own_.begin() : own_.empty() ? "" : name.substr(0, dot), name.substr(dot + 1)};
            const std::size_t earlier = doubts().size();
            try {
                take(end, input.second);
            } catch (const std::exception& error) {
                fail("port `" + name + "` cannot take its input: " + error.what());
            }
            for (std::size_t index = earlier; index < doubts().size(); ++index) doubts()[index].insert(0, "on port `" + name + "`, ");
        }
        return !link_->has_ended();
    }

    void end_step() {
        has_step_ = false;
        if (link_) guard([&] { link_->end_step(); });
    }

    void warn(const std::string& doubt) {
        if (link_ && warnings_.insert(doubt).second) link_->connection().warn(doubt);
    }

    // An exception would not do here: the program might catch it, and go on as if all were well.
    [[noreturn]] void fail(const std::string& cause) {
        report(cause);
        std::exit(1);
    }

    // A part that stops without a look at the time has met a condition that the others cannot see, so it ends them too.
    void leave() {
        if (has_left_) return;
        has_left_ = true;
        if (link_ && is_part() && state_of_rand() != rand_at_start_) link_->tell_of_generator("rand");
        if (link_) link_->resign(is_part() && !has_asked_);
        if (record_) record_->finish();
        if (!is_surveying()) return;
        std::ofstream(settings_.survey) << structure.survey().dump();
    }

private:
    static Federate*& first() {
        static Federate* federate = nullptr;
        return federate;
    }

    [[noreturn]] void stop() {
        leave();
        std::exit(0);
    }

    template <typename Act>
    auto guard(Act act) -> decltype(act()) {
        try {
            return act();
        } catch (const std::exception& error) {
            fail(error.what());
        }
    }

    void report(const std::string& cause) {
        has_left_ = true;
        std::cout.flush();
        if (link_) return link_->connection().fail(cause);
        std::cerr << cause << std::endl;
        if (!Connection::is_wrapped()) return;
        std::ofstream(std::getenv("DEVSBRIDGE_OUT")) << Json::object().set("type", "Error").set("message", cause).dump() << '\n';
    }

    [[noreturn]] static void report_exception() {
        try {
            if (std::current_exception()) throw;
        } catch (const std::exception& error) {
            first()->report(error.what());
            std::_Exit(1);
        } catch (...) {
            first()->report("the model threw a `" + spelt(abi::__cxa_current_exception_type()->name()) + "`");
            std::_Exit(1);
        }
        std::abort();
    }

    // One that is made within a step belongs to a model that simulates a model of its own.
    void admit_other() {
        if (has_step_ && !has_asked_) return;
        if (record_ || is_part() || settings_.is_fed || reads_any()) {
            fail("the program makes a second simulator, and only one can be federated\n  help: have it make one run");
        }
        warn("its program makes more simulators than one; the others run alone, outside the federation");
    }

    Settings settings_;
    std::string rand_at_start_;
    std::set<std::string> own_, warnings_;
    std::unique_ptr<Link> link_;
    std::unique_ptr<Record> record_;
    bool has_step_ = false, has_asked_ = true, has_left_ = false;
    int idle_calls_ = 0;
};

}  // namespace detail
}  // namespace devsbridge
