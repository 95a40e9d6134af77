// Each line of its input names a class and gives a value from another language. It prints what that becomes.
#include <array>
#include <devsbridge/detail/port_types.hpp>
#include <map>

using namespace devsbridge;
using namespace devsbridge::detail;

enum class Size { small, large = 5 };

struct Line {
    std::string item;
    short count;
};

struct Numbered {
    long id;
};

// It has no default constructor.
class Order : public Numbered {
public:
    explicit Order(long number) : Numbered{number} {}

private:
    Size size_ = Size::large;
    std::vector<Line> lines_;
    std::array<float, 2> place_{};
    char code_[4] = "";
    bool is_paid_ = false;
};

struct Word {
    explicit Word(const std::string& given) : text(given) {}
    std::string text;
};
std::ostream& operator<<(std::ostream& out, const Word& word) { return out << '<' << word.text << '>'; }

struct Streamed {
    Streamed() {}
    int packet, bit;
};
std::ostream& operator<<(std::ostream& out, const Streamed& value) { return out << value.packet << '/' << value.bit; }
std::istream& operator>>(std::istream& in, Streamed& value) { return in >> value.packet >> value.bit; }

struct Table {
    std::map<int, int> rows;
    int version = 3;
};

struct Renumbered : Numbered {
    long id;
};

// As two whole numbers, its members would fill the same room.
struct Bits {
    int low : 4, high : 4;
    double real;
};

// It has the fields of NDTime, and prints them.
struct Clock {
    bool _inf = false, _possitive = true;
    int _hours = 0, _minutes = 0, _seconds = 0, _milliseconds = 0, _microseconds = 0, _nanoseconds = 0, _picoseconds = 0, _femtoseconds = 0;
};
std::ostream& operator<<(std::ostream& out, const Clock& time) {
    out << (time._possitive ? '+' : '-') << (time._inf ? "inf " : "") << time._hours;
    for (int field : {time._minutes, time._seconds, time._milliseconds, time._microseconds, time._nanoseconds, time._picoseconds, time._femtoseconds}) {
        out << ':' << field;
    }
    return out;
}
std::istream& operator>>(std::istream& in, Clock& time) { return in >> time._hours; }

struct Visit {
    explicit Visit(const std::string& given) : name(given) {}
    std::string name;
    Clock arrived;
};
std::ostream& operator<<(std::ostream& out, const Visit& visit) { return out << visit.arrived; }

template <typename T>
void show_with_fields(const Json& value) {
    const T made = Form<T>::decode(value, Json());
    std::cout << made << ' ' << Form<T>::exact(made)["fields"].dump();
}

template <typename T>
void show(const Json& value) {
    if (value.is_null()) std::cout << PortDescription<T>::get().dump();
    else std::cout << Form<T>::plain(Form<T>::decode(value, Json())).dump();
}

int main() {
    const std::map<std::string, void (*)(const Json&)> classes{{"Size", show<Size>}, {"Line", show<Line>}, {"Order", show<Order*>}, {"Word", show<Word>},
                                                               {"Streamed", show<Streamed>}, {"Table", show<Table>}, {"Bits", show<Bits>},
                                                               {"Renumbered", show<Renumbered>}, {"Visit", show<Visit>},
                                                               {"Visit.fields", show_with_fields<Visit>}, {"Clock.fields", show_with_fields<Clock>}};
    for (std::string name, value; std::cin >> name && std::getline(std::cin, value); std::cout << '\n') {
        try {
            classes.at(name)(Json::parse(value));
        } catch (const std::invalid_argument& error) {
            std::string cause = error.what();
            std::replace(cause.begin(), cause.end(), '\n', ' ');
            std::cout << "refused: " << cause;
        }
        for (const std::string& doubt : doubts()) std::cout << " warning: " << doubt.substr(0, doubt.find('\n'));
        doubts().clear();
    }
}
