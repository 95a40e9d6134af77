// What the engine gives alone at the ports of the top-level components, which `verify` compares with their federation.
#pragma once

#include "link.hpp"
#include "structure.hpp"

namespace devsbridge {
namespace detail {

class Record {
public:
    // Without a folder it only counts the steps.
    Record(const std::string& folder, double until, double most_steps) : folder_(folder), until_(until), steps_left_(most_steps) {
        if (!folder.empty()) trace_.open(folder + "/trace.jsonl");
    }

    bool has_ended() const { return has_ended_; }

    // The run is cut between two times, unless time stands still.
    double next(double own) {
        constexpr double most_steps_at_one_time = 10000;
        is_cut_ |= own != never && steps_left_ <= 0 && (own > time_ || steps_left_ < -most_steps_at_one_time);
        has_ended_ |= is_cut_ || (own != never && own > until_);
        return next_ = has_ended_ ? never : own;
    }

    void begin_step() {
        --steps_left_;
        time_ = std::max(time_, next_);
    }

    void write(const Endpoint& end, const Message& message) {
        Json event = Json::object().set("time", time_).set("federate", end.component).set("port", end.port);
        trace_ << event.set("value", message.plain).set("types", types_of(message)).dump() << '\n';
    }

    // `is_over` says that the simulation has ended between two of its steps, and not within one.
    void finish(int simulations, bool is_over) {
        trace_.flush();
        Json ending = Json::object().set("time", time_).set("is_cut", is_cut_).set("simulations", simulations).set("is_over", is_over);
        if (!folder_.empty()) std::ofstream(folder_ + "/ending.json") << ending.dump();
    }

private:
    std::string folder_;
    std::ofstream trace_;
    double until_, steps_left_, time_ = 0, next_ = 0;
    bool is_cut_ = false, has_ended_ = false;
};

}  // namespace detail
}  // namespace devsbridge
