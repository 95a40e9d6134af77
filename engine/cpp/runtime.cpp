// What lies behind classic.h: it passes a model's calls on to the bundled engine, and stops a failing atomic from
// taking the engine with it. src/sources/runtime.rs is the other side of this interface.
//
// It is a library of its own, which loads the model's library, so that even the model's static constructors run
// under its guard.
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <unistd.h>

#include <new>

#include "classic.h"

namespace {

enum Verb { load, create, start, take, give, transit };
enum News { registered, added_port, warning, failure };

// One call from the engine, with the means to answer it.
struct Call {
    Verb verb;
    // The number of the type to create, or of the port that takes an input.
    int number;
    // The path of the library to load, or the name of the instance to create.
    const char* text;
    double value;
    Atomic* atomic;
    long long now;
    // The engine sets the nanoseconds until the atomic's next event, and reads the new ones. `never` is for none.
    long long remaining;
    void* engine;
    // A missing key gives null, and a key with no value the empty text.
    const char* (*parameter)(void* engine, const char* section, const char* key);
    void (*send)(void* engine, int port, double value);
    double (*draw)(void* engine, const char* law, double first, double second);
    const char* (*locate)(void* engine, const char* path, DevsbridgeAccess access);
    void (*tell)(void* engine, News news, const char* text);
};

const long long never = LLONG_MAX;
const long long nanos_per_milli = 1000000;
// CD++'s infinity is 32767:59:59:999.
const double infinite_millis = 32768 * 3600000.0 - 1;

// The call that is under way. A model has one thread, as it had in CD++.
Call* current;
sigjmp_buf guard;
volatile sig_atomic_t exit_status, has_ended;
const int by_exit = -1;
vector<Atomic* (*)(const string&)> factories;

void tell(News news, const string& text) {
    if (current) current->tell(current->engine, news, text.c_str());
}

string formatted(const char* format, ...) {
    char text[400];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    return text;
}

void on_crash(int number) {
    if (current) siglongjmp(guard, number);
    // The first crash has been reported, and this one comes from the memory that it damaged.
    if (has_ended) _exit(1);
    static const char message[] =
        "error: a crash outside the atomics, most likely because one of them has damaged memory\n"
        "  help: `valgrind devsbridge simulate ...` shows where\n";
    const ssize_t written = write(STDERR_FILENO, message, sizeof message - 1);
    static_cast<void>(written);
    _exit(1);
}

void catch_crashes() {
    // The handler needs a stack of its own, or it could not run after an endless recursion.
    static char room[1 << 16];
    stack_t stack = stack_t();
    stack.ss_sp = room;
    stack.ss_size = sizeof room;
    sigaltstack(&stack, NULL);
    struct sigaction action = {};
    action.sa_handler = on_crash;
    action.sa_flags = SA_ONSTACK | SA_NODEFER;
    const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP};
    for (size_t index = 0; index < sizeof crashes / sizeof *crashes; ++index) sigaction(crashes[index], &action, NULL);
}

// This takes no memory from the heap, which the atomic may have damaged.
const char* ending(int cause) {
    static char text[400];
    const char* kind = cause == SIGFPE    ? "SIGFPE, most likely an integer division by zero"
                       : cause == SIGABRT ? "SIGABRT, from abort(), a failed assert() or damaged memory"
                       : cause == SIGSEGV ? "SIGSEGV, most likely an unset pointer, an empty list or a bad index"
                       : cause == SIGBUS  ? "SIGBUS, most likely an unset pointer"
                                          : "an illegal instruction, most likely a missing `return`";
    if (cause == by_exit) {
        snprintf(text, sizeof text, "it called exit(%d)\n  help: see what it printed before, with `simulate` or in its log; %s",
                 static_cast<int>(exit_status), "to end a run at a time, give that time on the command line");
    } else {
        snprintf(text, sizeof text, "it crashed with %s\n  help: mend its source; %s", kind,
                 "`gdb --args devsbridge simulate ...` stops at the line");
    }
    return text;
}

// Uninitialised members and small overruns are common in old models. Zeroed memory with room to spare lets such a
// model do the same in every process, so whole and split.
void* zeroed(size_t bytes) {
    const size_t spare = 64;
    return bytes + spare < bytes ? NULL : calloc(1, bytes + spare);
}

string located(const char* path, DevsbridgeAccess access) { return devsbridge_locate(path ? path : "", access); }

DevsbridgeAccess access_of(const char* mode) {
    if (mode[0] == 'r') return strchr(mode, '+') ? devsbridge_update : devsbridge_read;
    return mode[0] == 'a' ? devsbridge_change : devsbridge_replace;
}

DevsbridgeAccess access_of(int flags) {
    if (flags & O_TRUNC) return devsbridge_replace;
    return flags & O_CREAT ? devsbridge_change : (flags & O_ACCMODE) == O_RDONLY ? devsbridge_read : devsbridge_update;
}

// The model's folder may be on another file system than the present one, and no file can be renamed across those.
int move_file(const char* from, const char* to) {
    const int status = rename(from, to);
    if (status == 0 || errno != EXDEV) return status;
    filebuf source, target;
    if (!source.open(from, ios::in) || !target.open(to, ios::out)) return -1;
    const bool is_copied = source.sgetc() == EOF || ostream(&target).operator<<(&source).good();
    return target.close() && is_copied ? unlink(from) : -1;
}

}  // namespace

struct DevsbridgeRuntime {
    static Time time_of(long long nanos) {
        Time time;
        time.nanos_ = nanos;
        return nanos == never ? Time::Inf : time;
    }

    static void load_library(const char* path) {
        void* library = dlopen(path, RTLD_NOW);
        // This is MainSimulator::registerNewAtomics, whose one argument is the object.
        void* entry = library ? dlsym(library, "_ZN13MainSimulator18registerNewAtomicsEv") : NULL;
        if (!entry) throw MException(dlerror());
        factories.clear();
        reinterpret_cast<void (*)(MainSimulator*)>(entry)(&MainSimulator::Instance());
    }

    static void perform(Call& call) {
        if (call.verb == load) return load_library(call.text);
        if (call.verb == create) return void(call.atomic = factories[call.number](call.text));
        Atomic& atomic = *call.atomic;
        const Time now = time_of(call.now);
        // Whatever the output function has scheduled still holds in the transition that follows it.
        if (call.verb != transit) atomic.next_ = time_of(call.remaining);
        switch (call.verb) {
            case start: atomic.initFunction(); break;
            case take: atomic.externalFunction(ExternalMessage(now, port_of(atomic, call.number), call.value)); break;
            case give: return void(atomic.outputFunction(InternalMessage(now)));
            default: atomic.internalFunction(InternalMessage(now));
        }
        atomic.last_ = now;
        const bool is_unchanged = call.verb == take && atomic.next_ == time_of(call.remaining);
        if (!is_unchanged) call.remaining = atomic.next_ < Time::Inf ? atomic.next_.nanos_ : never;
    }

    static const Port& port_of(Atomic& atomic, int number) {
        const PortList::const_iterator input = atomic.inputs_.find(number);
        return input == atomic.inputs_.end() ? *atomic.outputs_[number] : *input->second;
    }

    static void perform_catching(Call& call) {
        ostringstream thrown;
        try {
            return perform(call);
        } catch (const IniRequestException& missing) {
            return tell(failure, missing.description());
        } catch (const MException& exception) {
            thrown << exception;
        } catch (const std::exception& exception) {
            thrown << "an exception: " << exception.what();
        } catch (const string& text) {
            thrown << '"' << text << '"';
        } catch (const char* text) {
            thrown << '"' << text << '"';
        } catch (...) {
            thrown << "an exception of a type of its own";
        }
        tell(failure, "it threw " + thrown.str() + "\n  help: check its inputs and parameters against its source");
    }
};

extern "C" {

void devsbridge_call(void* address) {
    current = static_cast<Call*>(address);
    if (current->verb == load) catch_crashes();
    const int cause = sigsetjmp(guard, 0);
    if (cause == 0) {
        DevsbridgeRuntime::perform_catching(*current);
    } else {
        // Writing out what the atomic has printed can crash too, and then comes back here with the first cause told.
        if (!has_ended) {
            has_ended = true;
            current->tell(current->engine, failure, ending(cause));
            fflush(NULL);
        }
    }
    current = NULL;
}

// The linker sends a model's calls of the functions below here. src/sources/toolchain.rs lists them.
void __wrap_exit(int status) {
    if (!current) exit(status);
    exit_status = status;
    siglongjmp(guard, by_exit);
}
void __wrap__exit(int status) { __wrap_exit(status); }
void __wrap__Exit(int status) { __wrap_exit(status); }

double __wrap_drand48() { return devsbridge_draw("uniform", 0, 1); }
int __wrap_rand() { return static_cast<int>(__wrap_drand48() * (RAND_MAX + 1.0)); }
long __wrap_random() { return __wrap_rand(); }
long __wrap_lrand48() { return __wrap_rand(); }
// Models seed from the clock, which would make every run and every part differ. The run's seed takes its place.
void __wrap_srand(unsigned) {}
void __wrap_srandom(unsigned) {}
void __wrap_srand48(long) {}

FILE* __wrap_fopen(const char* path, const char* mode) {
    return mode ? fopen(located(path, access_of(mode)).c_str(), mode) : NULL;
}
FILE* __wrap_fopen64(const char* path, const char* mode) { return __wrap_fopen(path, mode); }
FILE* __wrap_freopen(const char* path, const char* mode, FILE* stream) {
    return freopen(path ? located(path, access_of(mode)).c_str() : NULL, mode, stream);
}
// A caller gives `permissions` only with O_CREAT, and only then are they used.
int __wrap_open(const char* path, int flags, mode_t permissions) {
    return open(located(path, access_of(flags)).c_str(), flags, permissions);
}
int __wrap_open64(const char* path, int flags, mode_t permissions) { return __wrap_open(path, flags, permissions); }
int __wrap_creat(const char* path, mode_t permissions) { return __wrap_open(path, O_CREAT | O_WRONLY | O_TRUNC, permissions); }
int __wrap_access(const char* path, int mode) { return access(located(path, devsbridge_test).c_str(), mode); }
int __wrap_stat(const char* path, struct stat* facts) { return stat(located(path, devsbridge_test).c_str(), facts); }
int __wrap_stat64(const char* path, struct stat* facts) { return __wrap_stat(path, facts); }
int __wrap_lstat(const char* path, struct stat* facts) { return lstat(located(path, devsbridge_test).c_str(), facts); }
int __wrap_truncate(const char* path, off_t size) { return truncate(located(path, devsbridge_change).c_str(), size); }
int __wrap_remove(const char* path) { return remove(located(path, devsbridge_change).c_str()); }
int __wrap_unlink(const char* path) { return unlink(located(path, devsbridge_change).c_str()); }
int __wrap_rename(const char* from, const char* to) {
    const string old_path = located(from, devsbridge_change);
    return move_file(old_path.c_str(), located(to, devsbridge_rename).c_str());
}

void* __wrap_malloc(size_t bytes) { return zeroed(bytes); }
// These are `operator new` and `operator new[]`, whose `delete` ends in `free`.
void* __wrap__Znwm(size_t bytes) {
    void* memory = zeroed(bytes);
    if (!memory) throw bad_alloc();
    return memory;
}
void* __wrap__Znam(size_t bytes) { return __wrap__Znwm(bytes); }

}  // extern "C"

double devsbridge_draw(const char* law, double first, double second) {
    const double drawn = current ? current->draw(current->engine, law, first, second) : 0;
    if (drawn != drawn) throw MException(formatted("the %s distribution cannot have the parameters %g and %g", law, first, second));
    return drawn;
}

string devsbridge_locate(const string& path, DevsbridgeAccess access) {
    const char* found = current && !path.empty() ? current->locate(current->engine, path.c_str(), access) : NULL;
    return found ? found : path;
}

const Time Time::Zero, Time::Inf(32767, 59, 59, 999);

long long Time::count(double h, double m, double s, double ms) {
    const double millis = ((h * 60 + m) * 60 + s) * 1000 + ms;
    return static_cast<long long>(max(-infinite_millis, min(infinite_millis, millis))) * nanos_per_milli;
}

// The processors of that time multiplied a float with more digits than it has, so 0.7f is 699 ms.
Time::Time(float seconds) : nanos_(count(0, 0, 0, seconds * 1000.0)) {}
Time::Time(double seconds) : nanos_(count(0, 0, 0, seconds * 1000)) {}
Time::Time(const char* text) : nanos_(Time(string(text)).nanos_) {}

Time::Time(const string& text) {
    int h = 0, m = 0, s = 0, ms = 0;
    const int fields = sscanf(text.c_str(), "%d:%d:%d:%d", &h, &m, &s, &ms);
    nanos_ = text == "..." ? Inf.nanos_ : count(h, m, s, ms);
    if (fields < 4 && text != "..." && text.find_first_not_of("0:") != string::npos) {
        tell(warning, "it reads `" + text + "` as the time " + asString() + "\n  help: a time has four fields, h:m:s:ms");
    }
}

Time Time::operator+(const Time& other) const {
    return *this == Inf || other == Inf ? Inf : DevsbridgeRuntime::time_of(nanos_ + other.nanos_);
}

Time Time::operator-(const Time& other) const {
    return *this == Inf || other == Inf ? Inf : DevsbridgeRuntime::time_of(nanos_ - other.nanos_);
}

string Time::asString() const {
    return *this == Inf ? "..." : formatted("%02d:%02d:%02d:%03d", hours(), minutes(), seconds(), mseconds());
}

const Real Real::tundef, Real::zero(0), Real::one(1);

string Real::asString(int width, int precision) const {
    return IsUndefined() ? formatted("%*s", width, "?") : formatted("%*.*f", width, precision, value_);
}

ostream& operator<<(ostream& out, const Time& time) { return out << time.asString(); }
ostream& operator<<(ostream& out, const Real& real) { return real.IsUndefined() ? out << '?' : out << real.value(); }
ostream& operator<<(ostream& out, const Port& port) { return out << port.name(); }
ostream& operator<<(ostream& out, const MException& exception) { return exception.print(out); }

ostream& MException::print(ostream& out) const {
    out << type();
    if (!description_.empty()) out << ": " << description_;
    for (TextList::const_iterator text = texts_.begin(); text != texts_.end(); ++text) {
        if (!text->empty()) out << ": " << *text;
    }
    return places_.empty() ? out : out << " (" << places_.front() << ')';
}

int str2Int(const string& text) { return atoi(text.c_str()); }
float str2float(const string& text) { return strtof(text.c_str(), NULL); }
Value str2Value(const string& text) { return str2float(text); }
Real str2Real(const string& text) { return text[0] == '?' ? Real() : Real(str2Value(text)); }
string int2Str(int number) { return formatted("%d", number); }
string Value2StrReal(Value number) { return Real(number).asString(); }
bool isNumeric(const string& text) { return text.find_first_not_of("0123456789") == string::npos; }
string operator+(const string& text, int number) { return text + formatted("%02d", number); }
string operator+(const string& text, unsigned number) { return text + formatted("%02u", number); }
string operator+(const string& text, double number) { return text + formatted("%03.3g", number); }

string lowerCase(const string& text) {
    string lower = text;
    for (size_t index = 0; index < text.size(); ++index) lower[index] = static_cast<char>(tolower(text[index]));
    return lower;
}

string upcase(const string& text) {
    string upper = text;
    for (size_t index = 0; index < text.size(); ++index) upper[index] = static_cast<char>(toupper(text[index]));
    return upper;
}

string trimSpaces(const string& text) {
    string trimmed = text;
    trimmed.erase(remove(trimmed.begin(), trimmed.end(), ' '), trimmed.end());
    return trimmed;
}

const string ExternalMessage::asString() const {
    return Message::asString() + " / " + port().name() + " / " + Real(value_).asString();
}

// The engine gives these two facts as parameters, under keys that no model file can have.
ModelId Model::id() const { return str2Int(MainSimulator::Instance().getParameter(description_, " id")); }

const Model& Model::parent() const {
    static map<string, Model*> parents;
    const string name = MainSimulator::Instance().getParameter(description_, " parent");
    Model*& parent = parents[name];
    return *(parent ? parent : parent = new Model(name));
}

Port& Model::add(PortList& side, const string& name) {
    const PortId id = static_cast<PortId>(inputs_.size() + outputs_.size());
    ports_.push_back(Port(name, id, this));
    // The engine learns each port's number from the order of this news, and its side from the first letter.
    tell(added_port, (&side == &inputs_ ? "i" : "o") + name);
    return *(side[id] = &ports_.back());
}

Port& Model::port(const string& name) {
    for (list<Port>::iterator port = ports_.begin(); port != ports_.end(); ++port) {
        if (lowerCase(port->name()) == lowerCase(name)) return *port;
    }
    throw InvalidPortRequest("it has no port `" + name + "`");
}

Model& Model::sendOutput(const Time& time, const Port& port, Value value) {
    if (!current) return *this;
    if (time != DevsbridgeRuntime::time_of(current->now)) {
        tell(warning, "it gives its outputs on `" + port.name() + "` another time than the present, and they are sent at once" +
                          "\n  help: pass msg.time() to sendOutput, and wait with holdIn");
    }
    current->send(current->engine, port.id(), value);
    return *this;
}

MainSimulator& MainSimulator::Instance() {
    static MainSimulator instance;
    return instance;
}

bool MainSimulator::existsParameter(const string& section, const string& key) const {
    return current && current->parameter(current->engine, section.c_str(), key.c_str());
}

const string MainSimulator::getParameter(const string& section, const string& key) const {
    const char* value = current ? current->parameter(current->engine, section.c_str(), key.c_str()) : NULL;
    if (value && *value) return value;
    const string lack = value ? "has no value" : "is missing";
    throw IniRequestException("its parameter `" + key + "` " + lack + "\n  help: write `" + key + " : ...` in the section [" + section + "]");
}

ModelAdmin& SingleModelAdm::Instance() {
    static ModelAdmin instance;
    return instance;
}

int ModelAdmin::add(Atomic* (*create)(const string&), const string& type) {
    factories.push_back(create);
    tell(registered, type);
    return static_cast<int>(factories.size());
}
