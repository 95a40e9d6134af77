// What becomes of the chosen one of a program's simulators: a federate, a part of one model, or a run alone for `split` and `verify`.
//
// An adapter makes each step thus: `next`, `begin_step`, `send` for each output, `receive`, its transitions, `end_step`.
#pragma once

#include <exception>
#include <functional>

#include "border.hpp"
#include "generator.hpp"
#include "port_types.hpp"
#include "record.hpp"
#include "times.hpp"

namespace devsbridge {
namespace detail {

class Federate {
public:
    Structure structure;

    // Null if the simulator is to run alone. The federate leaves when the last copy of the pointer goes, or at `exit`.
    static std::shared_ptr<Federate> claim() {
        // `check` looks for this in an executable, since it starts no other command.
        escape("\1built with devsbridge/join.hpp\1");
        // One that is made within a step belongs to a model that simulates a model of its own.
        if (!Settings::are_given() || (chosen() && chosen()->is_within_step())) return nullptr;
        if (++simulations() == 1) std::atexit(end_program);
        if (simulations() != std::max(Settings::replication(), 1)) {
            if (chosen()) chosen()->note_other_simulation();
            return nullptr;
        }
        // It is never deleted, since a static simulator or an exit handler may need it last of all.
        chosen() = new Federate;
        std::set_terminate(report_exception);
        return std::shared_ptr<Federate>(chosen(), [](Federate* federate) { federate->leave(); });
    }

    // Whether `structure` is to go below the top level.
    bool looks_inside() const {
        if (is_surveying() || !settings_.record.empty()) return false;
        const auto is_path = [](const std::string& name) { return name.find('.') != std::string::npos; };
        return settings_.is_describing || std::any_of(settings_.read.begin(), settings_.read.end(), is_path) ||
               std::any_of(settings_.fed.begin(), settings_.fed.end(), is_path);
    }

    // The top-level components that the federation file names.
    const std::vector<std::string>& chosen_components() const { return settings_.components; }

    // Call this when `structure` is filled in. `learns_links` says that they show only as the model runs.
    void begin(bool learns_links = false) {
        const bool needs_components = settings_.is_part || is_surveying();
        if (needs_components && !structure.obstacle.empty()) fail(structure.obstacle);
        if (is_surveying() && !learns_links) stop();
        border_.reset(new Border(structure, settings_));
        if (is_surveying() || !settings_.record.empty()) {
            constexpr double surveyed_steps = 100000;
            record_.reset(new Record(settings_.record, settings_.until, is_surveying() ? surveyed_steps : settings_.most_steps));
            return;
        }
        if (!border_->faults().empty()) fail(border_->faults());
        if (is_part()) rand_at_start_ = state_of_rand();
        else silent_outputs_ = border_->unconfirmed_outputs();
        guard([&] { greet(); });
    }

    bool is_part() const { return settings_.is_part; }
    bool is_surveying() const { return !settings_.survey.empty(); }
    bool is_recording() const { return record_ != nullptr; }
    bool runs(const std::string& path) const { return border_->runs(path); }
    // Whether messages may enter or leave at the component with this path.
    bool is_at_border(const std::string& path) const { return record_ ? !path.empty() : border_->touches(path); }
    // Whether what this port gives is to be passed to `send`.
    bool sends(const Endpoint& output) const {
        return record_ ? !output.component.empty() : border_->is_owner(output.component) || border_->is_read(output);
    }
    bool is_read(const Endpoint& output) const { return border_->is_read(output); }
    bool knows_links() const { return settings_.knows_links; }
    bool reads_any() const { return !settings_.knows_links || !settings_.read.empty(); }
    std::string name_of(const Endpoint& end) const { return border_->name_of(end); }

    // The time of the next step in the model's own type, or `idle` if there is none.
    template <typename T>
    T next(const T& own, const T& latest, const T& idle) {
        has_asked_ = true;
        return guard([&]() -> T {
            const double wanted = own < idle ? clock_.seconds(own) : never;
            const double time = has_left_ ? never : record_ ? record_->next(wanted) : link_->next(wanted);
            has_step_ = time != never;
            return !has_step_ ? idle : is_due() ? own : clock_.time_of_input(time, link_->step(), latest, own);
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
        if (record_) return record_->write(end, message);
        silent_outputs_.erase(end);
        for (const std::string& name : border_->names_of(end)) guard([&] { link_->send(name, message, is_wanted); });
    }

    // Gives each input to `take(end, message)`. False if the run ended meanwhile, so that no transition is to be made.
    template <typename Take>
    bool receive(Take take) {
        if (record_) return true;
        for (const auto& input : guard([&] { return link_->receive(); })) {
            const std::string& name = input.first;
            const std::size_t earlier = doubts().size();
            try {
                take(border_->input(name), input.second);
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
        for (const Endpoint& output : silent_outputs_) {
            warn("it sent nothing on `" + name_of(output) + "`, and none of its couplings shows that port\n  help: check the port's number");
        }
        if (link_) link_->resign(is_part() && !has_asked_);
        if (record_) record_->finish(simulations(), !is_within_step());
        if (!is_surveying()) return;
        std::ofstream(settings_.survey) << structure.survey().dump();
    }

private:
    static Federate*& chosen() {
        static Federate* federate = nullptr;
        return federate;
    }
    // How many simulators the program has made so far.
    static int& simulations() {
        static int count = 0;
        return count;
    }

    bool is_within_step() const { return has_step_ && !has_asked_; }

    static void end_program() {
        if (chosen()) return chosen()->leave();
        const std::string count = std::to_string(simulations());
        report_early(Json::object().set("key", "replication"),
                     "the program ended after " + count + (simulations() == 1 ? " simulation" : " simulations") +
                     "\n  help: choose a `replication` of at most " + count);
        std::fflush(nullptr);
        std::_Exit(1);
    }

    void greet() {
        Json more = Json::object();
        if (settings_.is_describing || border_->lacks_ports()) more.set("ports", border_->description());
        if (const char* const part = std::getenv("DEVSBRIDGE_PART")) {
            more.set("mends", Json::array({std::string("a file that it changes, such as log.csv, becomes its own, as log.") + part + ".csv"}));
        }
        const Ports ports = border_->ports();
        link_.reset(new Link(structure.declares_ports ? &ports : nullptr, more, settings_.is_fed));
        if (!settings_.is_describing) return;
        // The rest of `main` would take a model that has not run for one that has.
        link_->connection().start_cycle(never);
        std::_Exit(0);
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
        report_early(Json::object(), cause);
    }

    // Before there is a connection.
    static void report_early(Json error, const std::string& cause) {
        std::cerr << cause << std::endl;
        if (Connection::is_wrapped()) std::ofstream(std::getenv("DEVSBRIDGE_OUT")) << error.set("type", "Error").set("message", cause).dump() << '\n';
    }

    [[noreturn]] static void report_exception() {
        try {
            if (std::current_exception()) throw;
        } catch (const std::exception& error) {
            chosen()->report(error.what());
            std::_Exit(1);
        } catch (...) {
            chosen()->report("the model threw a `" + spelt(abi::__cxa_current_exception_type()->name()) + "`");
            std::_Exit(1);
        }
        std::abort();
    }

    void note_other_simulation() {
        if (record_) record_->finish(simulations(), true);
        if (Settings::replication() > 0) return;
        warn("its program makes more simulators than one. The first has joined; the others run alone, outside the federation\n"
             "  help: choose one with `replication = N`");
    }

    Settings settings_;
    ModelClock clock_;
    std::string rand_at_start_;
    std::set<std::string> warnings_;
    std::set<Endpoint> silent_outputs_;
    std::unique_ptr<Border> border_;
    std::unique_ptr<Link> link_;
    std::unique_ptr<Record> record_;
    bool has_step_ = false, has_asked_ = true, has_left_ = false;
    int idle_calls_ = 0;
};

}  // namespace detail
}  // namespace devsbridge
