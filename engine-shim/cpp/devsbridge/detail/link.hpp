// The federation's cycles, as a program with its own loop meets them.
//
// Every such loop asks for the time of the next event, and then may make that event. The question is where we wait: it
// opens a cycle, and the answer is that cycle's time, which is earlier than the model's own if an input comes first.
#pragma once

#include "../shim.hpp"
#include "forms.hpp"

namespace devsbridge {
namespace detail {

// Goes beside a plain value, where it does not say all.
inline Json types_of(const Message& message) {
    return message.exact.is_null() ? Json() : Json::object().set("type", "c++").set("exact", message.exact);
}

constexpr char late_answer[] =
    "a Mealy atomic answered an input from the federation, and its answer left one step later than in adevs alone; keep it "
    "in one federate with those that send to it";

class Link {
public:
    typedef std::vector<std::pair<std::string, Message>> Messages;

    // `more` has further fields of the `Hello`.
    Link(const Ports* ports, const Json& more, bool is_fed)
        : connection_(ports, {"bags", "run_ahead", "units", "floats", "closing_code"}, more), is_fed_(is_fed) {}

    Connection& connection() { return connection_; }
    bool has_ended() const { return connection_.phase_ == Connection::Phase::ended; }
    unsigned step() const { return connection_.now_.second; }
    // Whether the step that `next` has announced is the model's own event.
    bool is_due() const { return is_due_; }

    // The time of the next step, given that of the model's own next event. It is `never` if there is none.
    double next(double own) {
        is_due_ = true;
        is_behind_ = false;
        for (;;) {
            // A program that nothing feeds may still wake its model itself, so it does not ask to sleep for ever.
            if (has_ended() || (!is_open_ && ((own == never && !is_fed_) || !open(own)))) return never;
            if (connection_.due() && !has_received_ && own == asked_) return own;
            if (own == asked_ && own == connection_.time()) refuse_input_before_event("its engine");
            is_behind_ = own <= connection_.time();
            if (is_behind_) return own;
            take_bag();
            is_due_ = bag_.empty();
            if (!is_due_) return connection_.time();
            close();
        }
    }

    void send(const std::string& port, Message message, bool is_read) {
        if (is_behind_ && is_read) {
            throw std::runtime_error("its `main` gave the model an input of its own after it had asked for a later event, so "
                                     "the output on `" + port + "` is in the federation's past\n  help: send that input through a link");
        }
        if (is_behind_) return;
        if (has_received_) held_.emplace_back(port, std::move(message));
        else connection_.generate(Event{port, message.plain}, types_of(message));
    }

    // The inputs of this step. All that is sent afterwards waits for the next.
    Messages receive() {
        Messages bag;
        if (is_behind_) return bag;
        take_bag();
        bag.swap(bag_);
        return bag;
    }

    void end_step() {
        if (is_behind_) return;
        close();
        if (held_.empty() || has_ended()) return;
        if (!has_warned_) connection_.warn(late_answer);
        has_warned_ = true;
        Messages held;
        held.swap(held_);
        if (!open(connection_.time())) return;
        for (auto& output : held) send(output.first, std::move(output.second), true);
    }

    // The wrapper warns if two federates say this of one global generator.
    void tell_of_generator(const char* name) {
        connection_.write(Connection::message("Sharing").set("generator", name));
        connection_.flush();
    }

    void resign(bool ends_all) {
        for (const auto& input : bag_) connection_.bag_.push_back(Event{input.first, Json()});
        connection_.resign(ends_all);
    }

private:
    bool open(double time) {
        asked_ = time;
        return is_open_ = connection_.start_cycle(time);
    }

    void take_bag() {
        if (has_received_) return;
        has_received_ = true;
        for (Event& input : connection_.receive_events()) {
            const Json& types = connection_.bag_types_[bag_.size()];
            const bool is_ours = types["type"].dump() == "\"c++\"";
            bag_.emplace_back(std::move(input.port), Message{std::move(input.value), is_ours ? types["exact"] : Json()});
        }
    }

    void close() {
        connection_.end_cycle();
        is_open_ = has_received_ = false;
    }

    Connection connection_;
    const bool is_fed_;
    bool is_open_ = false, has_received_ = false, is_due_ = false, has_warned_ = false;
    // The program has made an event earlier than the open cycle. It happens outside any cycle, so it cannot send.
    bool is_behind_ = false;
    double asked_ = never;
    Messages bag_, held_;
};

}  // namespace detail
}  // namespace devsbridge
