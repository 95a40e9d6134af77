// Atomics in the classic API, for the tests of classic order, random streams and failures.
#include "atomic.h"
#include "distri.h"
#include "generat.h"
#include "mainsimu.h"
#include "message.h"
#include "modeladm.h"
#include "queue.h"
#include "strutil.h"

class Plain : public Atomic {
protected:
    explicit Plain(const string& name)
        : Atomic(name), a(addInputPort("a")), b(addInputPort("b")), x(addOutputPort("x")), y(addOutputPort("y")) {}

    string parameter(const string& key) const { return MainSimulator::Instance().getParameter(description(), key); }
    Model& initFunction() { return *this; }
    Model& externalFunction(const ExternalMessage&) { return *this; }
    Model& outputFunction(const InternalMessage&) { return *this; }
    Model& internalFunction(const InternalMessage&) { return passivate(); }

    const Port &a, &b, &x, &y;
};

// Answers each input at once, from its external transition, with the input plus 1.
class Echo : public Plain {
public:
    explicit Echo(const string& name) : Plain(name) {}
    Model& externalFunction(const ExternalMessage& msg) { return sendOutput(msg.time(), x, msg.value() + 1); }
};

// Its state is a hash of its inputs in their order, so any change of order shows in all that it sends later.
// It answers a few inputs at each time at once, and chooses its delays from zero upwards by the hash and by chance.
class Mixer : public Plain {
public:
    explicit Mixer(const string& name) : Plain(name), hash(0), answers(0) {}
    Model& initFunction() {
        hash = id();
        if (hash % 7 == 0) sendOutput(Time::Zero, y, hash);
        return holdIn(active, Time(0, 0, 0, 500 * (hash % 3)));
    }
    Model& externalFunction(const ExternalMessage& msg) {
        mix(msg.time(), static_cast<int>(msg.value()) + (msg.port() == a) + (nextChange() == Time::Zero));
        if (++answers > 3) return *this;
        if (hash % 2) sendOutput(msg.time(), hash % 3 ? x : y, hash);
        if (hash % 5 == 0) sendOutput(msg.time(), y, hash + 1);
        return hash % 4 ? *this : holdIn(active, Time(0, 0, 0, 250 * (rand() % 3)));
    }
    Model& outputFunction(const InternalMessage& msg) { return hash % 4 ? sendOutput(msg.time(), x, hash) : *this; }
    Model& internalFunction(const InternalMessage& msg) {
        mix(msg.time(), 1);
        return holdIn(active, Time(0, 0, 0, 250 * (1 + hash % 3)));
    }

private:
    void mix(const Time& now, int number) {
        if (now != lastChange()) answers = 0;
        hash = (hash * 31 + number) % 9973;
    }
    int hash, answers;
};

// On an input it sends the milliseconds that remained, and those since its last transition. Its own event sends -1.
class Timer : public Plain {
public:
    explicit Timer(const string& name) : Plain(name) {}
    Model& initFunction() { return holdIn(passive, Time(str2float(parameter("seconds")))); }
    Model& externalFunction(const ExternalMessage& msg) {
        sendOutput(msg.time(), x, nextChange() == Time::Inf ? Real::tundef : Real(nextChange().asMsecs()));
        return sendOutput(msg.time(), y, (msg.time() - lastChange()).asMsecs());
    }
    Model& outputFunction(const InternalMessage& msg) { return sendOutput(msg.time(), x, -1); }
};

// Each input makes it draw once with rand() and once from a distribution.
class Dice : public Plain {
public:
    explicit Dice(const string& name) : Plain(name), normal(Distribution::create("normal")) {
        srand(static_cast<unsigned>(time(NULL) + clock()));
        normal->setVar(0, 100).setVar(1, 1);
    }
    Model& externalFunction(const ExternalMessage& msg) {
        return sendOutput(msg.time(), x, rand() % 100000).sendOutput(msg.time(), y, normal->get());
    }

private:
    Distribution* normal;
};

// All instances count in one variable, and note each count in a file.
class Sharer : public Plain {
public:
    explicit Sharer(const string& name) : Plain(name) {}
    Model& externalFunction(const ExternalMessage& msg) {
        static int total = 0;
        ofstream("counts.txt", ios::app) << ++total << '\n';
        cout << "counted " << total << endl;
        return sendOutput(msg.time(), x, total);
    }
};

// Each input makes it send the next number of a file.
class Reader : public Plain {
public:
    explicit Reader(const string& name) : Plain(name), numbers("NUMBERS.DAT") {}
    Model& externalFunction(const ExternalMessage& msg) {
        Value number = -1;
        numbers >> number;
        return sendOutput(msg.time(), x, number);
    }

private:
    ifstream numbers;
};

// Passes on an input of 0. Any other number chooses a way to fail.
class Faulty : public Plain {
public:
    explicit Faulty(const string& name) : Plain(name), nowhere(NULL), is_stuck(false) {}
    Model& externalFunction(const ExternalMessage& msg) {
        switch (static_cast<int>(msg.value())) {
            case 1: MASSERTMSG(msg.value() < 1, "too large") break;
            case 2: exit(0);
            case 3: *nowhere = 1; break;
            case 4: return sendOutput(msg.time(), x, recurse(1));
            case 5: abort();
            case 6: return sendOutput(msg.time(), x, vector<int>().at(1));
            case 7: return holdIn(active, Time::Zero - Time(0, 0, 1, 0));
            case 8: return overrun();
            case 9: return is_stuck = true, holdIn(active, Time::Zero);
        }
        return sendOutput(msg.time(), x, msg.value());
    }
    Model& internalFunction(const InternalMessage&) { return is_stuck ? *this : passivate(); }

private:
    Model& overrun() {
        for (char* volatile place = new char;; place = place + 1) *place = 1;
    }
    int recurse(int depth) { return depth > 0 ? recurse(depth + 1) + 1 : 0; }
    int* volatile nowhere;
    bool is_stuck;
};

void MainSimulator::registerNewAtomics() {
    ModelAdmin& types = SingleModelAdm::Instance();
    types.registerAtomic(NewAtomicFunction<Queue>(), "Queue");
    types.registerAtomic(NewAtomicFunction<Generator>(), "Generator");
    types.registerAtomic(NewAtomicFunction<Echo>(), "Echo");
    types.registerAtomic(NewAtomicFunction<Mixer>(), "Mixer");
    types.registerAtomic(NewAtomicFunction<Timer>(), "Timer");
    types.registerAtomic(NewAtomicFunction<Dice>(), "Dice");
    types.registerAtomic(NewAtomicFunction<Sharer>(), "Sharer");
    types.registerAtomic(NewAtomicFunction<Reader>(), "Reader");
    types.registerAtomic(NewAtomicFunction<Faulty>(), "Faulty");
}
