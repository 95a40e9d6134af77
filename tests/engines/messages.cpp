// Programs that each have their own idea of `Packet`, chosen by macros. `messages write` prints one as it goes on a pipe.
// `messages read` makes one of each such line, and prints what it holds and any warning.
#include <devsbridge/detail/forms.hpp>
#include <devsbridge/detail/noting_new.hpp>

using namespace devsbridge;
using namespace devsbridge::detail;

// Its constructors hide its fields from all but the debug information.
struct Packet {
    Packet() {}
    Packet(NUMBER first, NUMBER second) : a(first), b(second) {}
    NUMBER a, b;
};

struct Text : Packet {
    using Packet::Packet;
};
std::ostream& operator<<(std::ostream& out, const Text& text) { return out << text.a << ' ' << text.b; }
std::istream& operator>>(std::istream& in, Text& text) { return in >> text.a >> text.b; }

struct Printed : Packet {
    using Packet::Packet;
};
std::ostream& operator<<(std::ostream& out, const Printed& printed) { return out << printed.a << ' ' << printed.b; }

struct Pair {
    NUMBER a, b;
};

// With -no-pie, its first number is also an address in the program.
struct Wide {
    Wide(long first, long second) : a(first), b(second) {}
    long a, b;
};

template <typename T>
void pass(const char* name, const T& value, bool is_writing) {
    std::string line;
    if (is_writing) {
        std::cout << Json::array({Form<T>::plain(value), Form<T>::exact(value)}).dump() << '\n';
    } else if (std::getline(std::cin, line)) {
        std::cout << name << ": ";
        try {
            const auto forms = Json::parse(line).as_array();
            const T made = Form<T>::decode(forms[0], forms[1]);
            std::cout << made.a << ' ' << made.b << (doubts().empty() ? "" : " with a warning") << '\n';
        } catch (const std::exception&) {
            std::cout << "refused\n";
        }
        doubts().clear();
    }
}

int main(int, char** argv) {
    const bool is_writing = argv[1] == std::string("write");
    pass("text", Text(7, 1), is_writing);
    pass("printed", Printed(7, 1), is_writing);
    pass("pair", Pair{7, 1}, is_writing);
    pass("wide", Wide(4200000, 1), is_writing);
    pass("packet", Packet(7, 1), is_writing);
}
