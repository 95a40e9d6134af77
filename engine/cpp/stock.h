// The atomics that come with CD++. They are in a namespace, since a model may have its own class of such a name.
// Including queue.h, generat.h, cpu.h, transduc.h or trafico.h brings that one atomic out of it.
#ifndef DEVSBRIDGE_STOCK_H
#define DEVSBRIDGE_STOCK_H

#include <set>

#include "distri.h"

namespace devsbridge_stock {

class Configured : public Atomic {
protected:
    explicit Configured(const string& name) : Atomic(name) {}

    string parameter(const string& key) const { return MainSimulator::Instance().getParameter(description(), key); }
    string parameter(const string& key, const string& otherwise) const {
        return MainSimulator::Instance().existsParameter(description(), key) ? parameter(key) : otherwise;
    }
    Model& initFunction() { return *this; }
    Model& internalFunction(const InternalMessage&) { return passivate(); }
};

// An atomic whose delays come from the distribution in its section.
class Delaying : public Configured {
protected:
    explicit Delaying(const string& name) : Configured(name), delays_(Distribution::create(parameter("distribution"))) {
        for (int index = 0; index < delays_->varCount(); ++index) {
            delays_->setVar(index, str2float(parameter(delays_->getVar(index))));
        }
    }
    Model& wait() { return holdIn(active, Time(static_cast<float>(fabs(delays_->get())))); }

private:
    Distribution* delays_;
};

// Offers its head after `preparation`, and drops it on `done`.
class Queue : public Configured {
public:
    Queue(const string& name = "Queue")
        : Configured(name), in_(addInputPort("in")), done_(addInputPort("done")), out_(addOutputPort("out")),
          preparation_(parameter("preparation")) {}
    string className() const { return "Queue"; }

protected:
    Model& externalFunction(const ExternalMessage& message) {
        const bool was_empty = waiting_.empty();
        if (message.port() == in_) waiting_.push_back(message.value());
        if (message.port() == done_ && !was_empty) waiting_.pop_front();
        const bool has_new_head = !waiting_.empty() && (was_empty || message.port() == done_);
        return has_new_head ? holdIn(active, preparation_) : *this;
    }
    Model& outputFunction(const InternalMessage& message) {
        return waiting_.empty() ? *this : sendOutput(message.time(), out_, waiting_.front());
    }

private:
    const Port &in_, &done_, &out_;
    const Time preparation_;
    list<Value> waiting_;
};

// Sends the numbers from `initial` upwards, the first of them at time 0.
class Generator : public Delaying {
public:
    Generator(const string& name = "Generator")
        : Delaying(name), out_(addOutputPort("out")), number_(str2Int(parameter("initial", "0"))),
          increment_(str2Int(parameter("increment", "1"))) {
        addInputPort("stop");
    }
    string className() const { return "Generator"; }

protected:
    Model& initFunction() { return holdIn(active, Time::Zero); }
    Model& externalFunction(const ExternalMessage&) { return passivate(); }
    Model& outputFunction(const InternalMessage& message) { return sendOutput(message.time(), out_, number_); }
    Model& internalFunction(const InternalMessage&) { return number_ += increment_, wait(); }

private:
    const Port& out_;
    Value number_, increment_;
};

// Sends the number of its latest job after a delay. A new job replaces the one in hand.
class CPU : public Delaying {
public:
    CPU(const string& name = "CPU") : Delaying(name), out_(addOutputPort("out")), job_(0) { addInputPort("in"); }
    string className() const { return "CPU"; }

protected:
    Model& externalFunction(const ExternalMessage& message) { return job_ = static_cast<int>(message.value()), wait(); }
    Model& outputFunction(const InternalMessage& message) { return sendOutput(message.time(), out_, job_); }

private:
    const Port& out_;
    int job_;
};

// Reports, once in each `frecuence`, the jobs that were solved in a `timeunit` and the mean number of open jobs.
class Transducer : public Configured {
public:
    Transducer(const string& name = "Transducer")
        : Configured(name), arrived_(addInputPort("arrived")), throughput_(addOutputPort("throughput")),
          usage_(addOutputPort("cpuusage")), period_(parameter("frecuence", "0:1:0:0")),
          unit_(parameter("timeunit", "0:1:0:0")), solved_(0), load_(0) {
        addInputPort("solved");
    }
    string className() const { return "Transducer"; }

protected:
    Model& initFunction() { return holdIn(active, period_); }
    Model& internalFunction(const InternalMessage&) { return initFunction(); }
    Model& externalFunction(const ExternalMessage& message) {
        add_load(message.time());
        const int job = static_cast<int>(message.value());
        if (message.port() == arrived_) {
            if (!open_.insert(job).second) throw MException("job " + int2Str(job) + " arrived while it was still open");
        } else {
            if (!open_.erase(job)) throw MException("job " + int2Str(job) + " was solved but is not open");
            ++solved_;
        }
        return *this;
    }
    Model& outputFunction(const InternalMessage& message) {
        const float millis = message.time().asMsecs();
        add_load(message.time());
        sendOutput(message.time(), throughput_, solved_ / static_cast<Value>(millis / unit_.asMsecs()));
        return sendOutput(message.time(), usage_, load_ / millis);
    }

private:
    void add_load(const Time& now) { load_ += static_cast<Value>((now - lastChange()).asMsecs()) * open_.size(); }

    const Port &arrived_, &throughput_, &usage_;
    const Time period_, unit_;
    set<int> open_;
    int solved_;
    // The integral of the open jobs over milliseconds.
    Value load_;
};

// Many models register this one out of habit. None that is known uses it, and its behaviour is not published.
class Trafico : public Configured {
public:
    Trafico(const string& name = "Trafico") : Configured(name) {
        throw MException("devsbridge does not have CD++'s Trafico; put trafico.h and trafico.cpp among the sources");
    }

protected:
    Model& externalFunction(const ExternalMessage&) { return *this; }
    Model& outputFunction(const InternalMessage&) { return *this; }
};

}  // namespace devsbridge_stock

#endif
