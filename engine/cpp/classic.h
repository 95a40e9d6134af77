// The API that models for classic CD++ are written against. It is read before each of a model's source files, and it
// stands for all of the kernel's own headers: atomic.h, message.h, mainsimu.h and the others.
//
// No kernel lies behind it. runtime.cpp passes each call on to the bundled engine. This file is C++98, because some
// published models compile as nothing newer.
#ifndef DEVSBRIDGE_CLASSIC_H
#define DEVSBRIDGE_CLASSIC_H

// The compilers of that time brought most of these in unasked, and models rely on it.
#include <assert.h>
#include <ctype.h>
#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <list>
#include <map>
#include <sstream>
#include <string>
#include <vector>

using namespace std;

typedef double Value;
typedef int Hours, Minutes, Seconds, MSeconds, PortId, ModelId, ProcId;

// A time or a duration. It counts nanoseconds, so that a time from another engine passes through a model unchanged.
class Time {
public:
    static const Time Zero, Inf;

    Time(Hours h = 0, Minutes m = 0, Seconds s = 0, MSeconds ms = 0) : nanos_(count(h, m, s, ms)) {}
    // Seconds, cut to whole milliseconds.
    Time(float seconds);
    Time(double seconds);
    Time(const string& text);
    Time(const char* text);

    Hours hours() const { return static_cast<Hours>((millis() - in_hour()) / 3600000); }
    Minutes minutes() const { return in_hour() / 60000; }
    Seconds seconds() const { return in_hour() / 1000 % 60; }
    MSeconds mseconds() const { return in_hour() % 1000; }
    Time& hours(Hours h) { return *this = Time(h, minutes(), seconds(), mseconds()); }
    Time& minutes(Minutes m) { return *this = Time(hours(), m, seconds(), mseconds()); }
    Time& seconds(Seconds s) { return *this = Time(hours(), minutes(), s, mseconds()); }
    Time& mseconds(MSeconds ms) { return *this = Time(hours(), minutes(), seconds(), ms); }

    float asMsecs() const { return static_cast<float>(millis()); }
    string asString() const;

    Time operator+(const Time& other) const;
    Time operator-(const Time& other) const;
    Time& operator+=(const Time& other) { return *this = *this + other; }
    Time& operator-=(const Time& other) { return *this = *this - other; }
    bool operator==(const Time& other) const { return nanos_ == other.nanos_; }
    bool operator!=(const Time& other) const { return nanos_ != other.nanos_; }
    bool operator<(const Time& other) const { return nanos_ < other.nanos_; }
    bool operator<=(const Time& other) const { return nanos_ <= other.nanos_; }
    bool operator>(const Time& other) const { return nanos_ > other.nanos_; }
    bool operator>=(const Time& other) const { return nanos_ >= other.nanos_; }

private:
    friend struct DevsbridgeRuntime;
    static long long count(double h, double m, double s, double ms);
    long long millis() const { return nanos_ / 1000000; }
    // A negative time has negative hours, and its other fields count up from those.
    int in_hour() const { return static_cast<int>((millis() % 3600000 + 3600000) % 3600000); }

    long long nanos_;
};
ostream& operator<<(ostream& out, const Time& time);

// A number that may be undefined, which CD++ writes as `?`.
class Real {
public:
    static const Real tundef, zero, one;

    Real() : value_(NAN) {}
    Real(Value number) : value_(number) {}

    Value value() const { return value_; }
    Value value(Value number) { return value_ = number; }
    void ValueUndef() { value_ = NAN; }
    bool IsUndefined() const { return value_ != value_; }
    bool IsDefined() const { return !IsUndefined(); }
    string asString(int width = 12, int precision = 5) const;

    friend Real operator+(const Real& a, const Real& b) { return a.value_ + b.value_; }
    friend Real operator-(const Real& a, const Real& b) { return a.value_ - b.value_; }
    friend Real operator*(const Real& a, const Real& b) { return a.value_ * b.value_; }
    friend Real operator/(const Real& a, const Real& b) { return b == zero ? Real() : Real(a.value_ / b.value_); }
    // CD++ takes numbers that are within 1e-8 of each other to be equal.
    friend bool operator==(const Real& a, const Real& b) {
        return a.IsUndefined() ? b.IsUndefined() : fabs(a.value_ - b.value_) <= 1e-8;
    }
    friend bool operator!=(const Real& a, const Real& b) { return !(a == b); }
    friend bool operator<(const Real& a, const Real& b) { return a.value_ < b.value_; }
    friend bool operator>(const Real& a, const Real& b) { return b < a; }
    friend bool operator<=(const Real& a, const Real& b) { return a < b || a == b; }
    friend bool operator>=(const Real& a, const Real& b) { return b <= a; }

private:
    Value value_;
};
ostream& operator<<(ostream& out, const Real& real);

int str2Int(const string& text);
float str2float(const string& text);
// It reads in single precision, as CD++ does.
Value str2Value(const string& text);
Real str2Real(const string& text);
string int2Str(int number);
string Value2StrReal(Value number);
string lowerCase(const string& text);
string upcase(const string& text);
string trimSpaces(const string& text);
bool isNumeric(const string& text);
string operator+(const string& text, int number);
string operator+(const string& text, unsigned number);
string operator+(const string& text, double number);

class MException {
public:
    typedef list<string> TextList, LocationList;

    MException(const string& description = "") : description_(description) {}
    virtual ~MException() {}

    MException& addText(const string& text) { return texts_.push_back(text), *this; }
    MException& addLocation(const string& place) { return places_.push_back(place), *this; }
    const string& description() const { return description_; }
    const TextList& textList() const { return texts_; }
    const LocationList& locationList() const { return places_; }
    virtual const string type() const { return "MException"; }
    ostream& print(ostream& out) const;

private:
    string description_;
    list<string> texts_, places_;
};
ostream& operator<<(ostream& out, const MException& exception);

#define DEVSBRIDGE_EXCEPTION(Name)                                         \
    class Name : public MException {                                       \
    public:                                                                \
        Name(const string& description = "") : MException(description) {} \
        const string type() const { return #Name; }                        \
    }
DEVSBRIDGE_EXCEPTION(AssertException);
DEVSBRIDGE_EXCEPTION(InvalidMessageException);
DEVSBRIDGE_EXCEPTION(InvalidPortRequest);
DEVSBRIDGE_EXCEPTION(IniRequestException);

// Models write these with a semicolon and without one, so none of them may need it.
#define MEXCEPTION_LOCATION() (string(__FILE__) + ":" + int2Str(__LINE__))
#define MTHROW(exception) \
    { (exception).addLocation(MEXCEPTION_LOCATION()); throw(exception); }
#define MASSERTMSG(condition, text)                                                 \
    if (!(condition)) {                                                             \
        AssertException devsbridge_failed("the assertion `" #condition "` failed"); \
        devsbridge_failed.addText(text);                                            \
        MTHROW(devsbridge_failed)                                                   \
    }
#define MASSERT(condition) MASSERTMSG(condition, "")

class Model;

class Port {
public:
    const string& name() const { return name_; }
    const string asString() const { return name_; }
    const PortId& id() const { return id_; }
    const Model& model() const { return *model_; }
    bool operator==(const Port& other) const { return id_ == other.id_ && model_ == other.model_; }
    bool operator!=(const Port& other) const { return !(*this == other); }

private:
    friend class Model;
    Port(const string& name, PortId id, const Model* model) : name_(name), id_(id), model_(model) {}

    string name_;
    PortId id_;
    const Model* model_;
};
typedef map<PortId, Port*> PortList;
ostream& operator<<(ostream& out, const Port& port);

class Message {
public:
    explicit Message(const Time& time = Time()) : time_(time) {}
    const Time& time() const { return time_; }
    const string asString() const { return time_.asString(); }

private:
    Time time_;
};

class InternalMessage : public Message {
public:
    explicit InternalMessage(const Time& time = Time()) : Message(time) {}
};

class ExternalMessage : public Message {
public:
    ExternalMessage() : port_(NULL), value_(0) {}
    ExternalMessage(const Time& time, const Port& port, Value value) : Message(time), port_(&port), value_(value) {}
    const Port& port() const { return *port_; }
    const Value& value() const { return value_; }
    const string asString() const;

private:
    const Port* port_;
    Value value_;
};

class Model {
public:
    virtual ~Model() {}
    virtual string className() const { return "Model"; }

    // The instance's name, which is also the name of its section in the model file.
    const string& description() const { return description_; }
    const string asString() const { return description_; }
    // The number that CD++ gives this instance in the whole model, and the coupled model that holds it.
    ModelId id() const;
    const Model& parent() const;

    Port& addInputPort(const string& name) { return add(inputs_, name); }
    Port& addOutputPort(const string& name) { return add(outputs_, name); }
    const PortList& inputPorts() const { return inputs_; }
    const PortList& outputPorts() const { return outputs_; }
    Port& port(const string& name);

    // In an external transition this is the time that remains until the next event.
    const Time& nextChange() const { return next_; }
    // During a transition this is still the time of the transition before.
    const Time& lastChange() const { return last_; }
    Time absoluteNext() const { return last_ + next_; }
    Model& nextChange(const Time& delay) { return next_ = delay, *this; }
    Model& lastChange(const Time& time) { return last_ = time, *this; }

    Model& sendOutput(const Time& time, const Port& port, Value value);
    Model& sendOutput(const Time& time, const Port& port, const Real& real) { return sendOutput(time, port, real.value()); }

protected:
    explicit Model(const string& name) : description_(name), next_(Time::Inf) {}

private:
    friend struct DevsbridgeRuntime;
    Port& add(PortList& side, const string& name);

    string description_;
    // A list never moves its items, and models keep references to these.
    list<Port> ports_;
    PortList inputs_, outputs_;
    Time next_, last_;
};

class Atomic : public Model {
public:
    // Some authors added states to their copy of CD++, and the last enumerator leaves room for those.
    enum State { active, passive, devsbridge_last_state = INT_MAX };

    virtual Model& initFunction() = 0;
    virtual Model& externalFunction(const ExternalMessage&) = 0;
    virtual Model& internalFunction(const InternalMessage&) = 0;
    virtual Model& outputFunction(const InternalMessage&) = 0;

    // The state is only a label. An atomic that is held `passive` for a finite time still has its event.
    Model& holdIn(const State& label, const Time& delay) { return state(label).nextChange(delay); }
    Model& passivate() { return holdIn(passive, Time::Inf); }
    Model& state(const State& label) { return state_ = label, *this; }
    const State& state() const { return state_; }

protected:
    Atomic(const string& name = "Atomic") : Model(name), state_(passive) {}

private:
    State state_;
};

class MainSimulator {
public:
    static MainSimulator& Instance();

    // The model's register.cpp defines this.
    void registerNewAtomics();

    bool existsParameter(const string& section, const string& key) const;
    // The first word of the key's value, in lower case. A missing key throws.
    const string getParameter(const string& section, const string& key) const;

    // Results hold only events, so whatever a model writes itself goes where its prints go.
    ostream& outputStream() { return cout; }
    ostream& logStream() { return cout; }
};

template <class Type>
struct NewAtomicFunction {
    static Atomic* create(const string& name) { return new Type(name); }
};

class ModelAdmin {
public:
    template <class Type>
    int registerAtomic(const NewAtomicFunction<Type>&, const string& type) {
        return add(&NewAtomicFunction<Type>::create, type);
    }

private:
    int add(Atomic* (*create)(const string&), const string& type);
};

struct SingleModelAdm {
    static ModelAdmin& Instance();
};

// One draw from the stream of the atomic that is running. `law` is a name such as "normal".
double devsbridge_draw(const char* law, double first = 0, double second = 0);

// A copy of a local variable that its function returns by reference. The stack kept such a variable for a short while,
// and so does this.
template <class Type>
Type& devsbridge_kept(Type& local) {
    // An array can be copied only as a member.
    struct Holder {
        Type value;
    };
    static Holder* copies[64];
    static unsigned count;
    Holder*& copy = copies[count++ % 64];
    delete copy;
    return (copy = new Holder(reinterpret_cast<const Holder&>(local)))->value;
}

// What a model is about to do with a file. src/sources/data_files.rs has the same list, and explains it.
enum DevsbridgeAccess { devsbridge_test, devsbridge_read, devsbridge_update, devsbridge_change, devsbridge_replace, devsbridge_rename };

// Where a model's file is: beside the model or its sources, in any letter case.
string devsbridge_locate(const string& path, DevsbridgeAccess access);

// A stream class is compiled into the standard library, so only a class of our own can pass its path through that.
template <class Stream, int DefaultMode>
class DevsbridgeFile : public Stream {
public:
    DevsbridgeFile() {}
    explicit DevsbridgeFile(const string& path, int mode = DefaultMode) { open(path, mode); }
    void open(const string& path, int mode = DefaultMode) {
        if (DefaultMode == ios::in || DefaultMode == ios::out) mode |= DefaultMode;
        // An ifstream cannot write, whatever its mode says.
        if (DefaultMode == ios::in && !(mode & ios::trunc)) mode &= ~ios::out;
        const DevsbridgeAccess access = mode & ios::trunc    ? devsbridge_replace
                                        : mode & ios::app    ? devsbridge_change
                                        : !(mode & ios::out) ? devsbridge_read
                                        : mode & ios::in     ? devsbridge_update
                                                             : devsbridge_replace;
        Stream::open(devsbridge_locate(path, access).c_str(), static_cast<ios::openmode>(mode));
        // Atomics are never destroyed, so nothing else would write out what is left in the buffer.
        if (access != devsbridge_read) this->setf(ios::unitbuf);
    }
};
namespace std {
typedef DevsbridgeFile<ifstream, ios::in> devsbridge_ifstream;
typedef DevsbridgeFile<ofstream, ios::out> devsbridge_ofstream;
typedef DevsbridgeFile<fstream, static_cast<int>(ios::in) | static_cast<int>(ios::out)> devsbridge_fstream;
}
#define ifstream devsbridge_ifstream
#define ofstream devsbridge_ofstream
#define fstream devsbridge_fstream

#endif
