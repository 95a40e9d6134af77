// Messages and times of many types. `forms write` prints messages, and `forms read` checks them in another process.
#include <array>
#include <devsbridge/detail/forms.hpp>
#include <devsbridge/detail/noting_new.hpp>
#include <devsbridge/detail/times.hpp>
#include <iostream>
#include <list>
#include <unordered_map>

using namespace devsbridge;
using namespace devsbridge::detail;

enum class Colour : char { red, green };

struct Numbers {
    char letter;
    double real;
    std::uintptr_t words[2];
    bool operator==(const Numbers& other) const { return letter == other.letter && real == other.real && words[1] == other.words[1]; }
};

class Containers {
public:
    explicit Containers(int count) : short_text_("a"), long_text_(100, 'b') {
        for (int at = 0; at < count; ++at) {
            texts_.push_back(std::string(at * 7, 'c'));
            tree_[std::to_string(at)].push_back(at / 3.0);
            table_[at] = at;
        }
    }
    bool operator==(const Containers& other) const {
        return short_text_ == other.short_text_ && long_text_ == other.long_text_ && texts_ == other.texts_ && tree_ == other.tree_ &&
               table_ == other.table_;
    }

private:
    std::string short_text_, long_text_;
    std::vector<std::string> texts_;
    std::map<std::string, std::list<double>> tree_;
    std::unordered_map<int, int> table_;
};

// It has virtual functions, so it goes as text. `Forgetful` reads less than it writes.
template <bool reads_all>
struct Streamed {
    double real = 0;
    int whole = 0;
    virtual ~Streamed() = default;
    bool operator==(const Streamed& other) const { return real == other.real && whole == other.whole; }
    friend std::ostream& operator<<(std::ostream& out, const Streamed& value) { return out << value.real << ' ' << value.whole; }
    friend std::istream& operator>>(std::istream& in, Streamed& value) { return reads_all ? in >> value.real >> value.whole : in >> value.real; }
};

struct Pointing {
    const int* target;
    bool operator==(const Pointing&) const { return false; }
};

struct Sharing {
    std::shared_ptr<int> target;
    bool operator==(const Sharing&) const { return false; }
    friend std::ostream& operator<<(std::ostream& out, const Sharing& value) { return out << *value.target; }
};

struct Incomplete;

// It is declared after our headers, and not in the namespace of its operand.
std::ostream& operator<<(std::ostream& out, const std::array<int, 2>& pair) { return out << pair[0] << " and " << pair[1]; }

// It has the interface of NDTime.
struct DeepTime {
    std::vector<int> fields;
    DeepTime(std::initializer_list<int> given) : fields(given) {}
    static bool& is_deep() { static bool deep = false; return deep; }
    static void startDeepView() { is_deep() = true; }
    static void stopDeepView() { is_deep() = false; }
    friend std::ostream& operator<<(std::ostream& out, const DeepTime& time) {
        for (int at = 0; at < (is_deep() ? 8 : 4); ++at) out << (at ? ":" : "") << time.fields[at];
        return out;
    }
};

bool is_writing;

template <typename T>
bool equal(const T& a, const T& b) { return a == b; }
bool equal(Numbers* const& a, Numbers* const& b) { return a && b ? a != b && *a == *b : a == b; }

template <typename T>
void pass(const char* name, const T& value) {
    std::string line;
    try {
        if (is_writing) {
            std::cout << Json::array({Form<T>::plain(value), Form<T>::exact(value)}).dump() << '\n';
        } else if (std::getline(std::cin, line) && line[0] == '[') {
            const auto forms = Json::parse(line).as_array();
            line = equal(Form<T>::decode(forms[0], forms[1]), value) ? "equal" : "differs";
        }
    } catch (const std::exception& error) {
        line = error.what();
        line = line.substr(0, line.find('\n'));
        if (is_writing) std::cout << line << '\n';
    }
    if (!is_writing) std::cout << name << ": " << line << '\n';
}

int main(int, char** argv) {
    is_writing = argv[1] == std::string("write");
    static int target = 5;
    Numbers numbers{'a', 0.1, {reinterpret_cast<std::uintptr_t>(&target), 7}};
    Streamed<true> streamed;
    Streamed<false> forgetful;
    streamed.real = forgetful.real = 1 / 3.0, streamed.whole = forgetful.whole = 4;
    pass<std::uint16_t>("uint16", 65535);
    pass<signed char>("char", -3);
    pass("long double", 1 / 3.0L);
    pass("enum", Colour::green);
    pass("streamed", streamed);
    pass("array", std::array<int, 2>{{1, 2}});
    pass("numbers", numbers);
    pass("pointer", &numbers);
    pass<Numbers*>("null", nullptr);
    pass("empty containers", Containers(0));
    pass("containers", Containers(20));
    pass("list of pairs", std::vector<std::pair<int, Containers>>{{1, Containers(2)}, {2, Containers(3)}});
    pass("forgetful", forgetful);
    pass("pointing", Pointing{&target});
    pass("sharing", Sharing{std::make_shared<int>(6)});
    pass<Incomplete*>("incomplete", nullptr);
    if (is_writing) return 0;
    for (const double seconds : {20.037, 3725.000001, 0.1 + 0.2}) {
        const DeepTime time = Time<DeepTime>::from(seconds, 0);
        DeepTime::startDeepView();
        std::cout << time << " is ";
        DeepTime::stopDeepView();
        std::cout << Json(Time<DeepTime>::seconds(time)).dump() << '\n';
    }
    // A float rounds the first up, past the second, and rounds the third down.
    ModelClock clock;
    float latest = 0;
    for (const double input : {0.1, 0.1000000001, 0.7}) {
        latest = clock.time_of_input(input, 0, latest, 1.0f);
        std::cout << "answered at " << Json(clock.seconds(latest)).dump() << '\n';
    }
}
