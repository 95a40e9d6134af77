// The network in network.json, for the C++ engines. Each program takes the number of a part to serve, or runs the
// whole network in its engine alone. Built with join.hpp, that run can be split too. Each atomic prints what it sends,
// and its output function counts its own calls.
#pragma once

#include <devsbridge/shim.hpp>
#include <iterator>

struct Behaviour {
    int number, hash, left = 12;
    mutable int calls = 0;
    double now = 0;

    explicit Behaviour(int id) : number(id), hash(id) {}

    double sigma() const {
        const double delays[] = {0, 0.25, 0.5, 0.5, 1, 0};
        return left > 0 ? delays[hash % 6] : devsbridge::never;
    }
    int output() const {
        const int value = (hash * 7 + ++calls) % 1000;
        std::cout << "sent " << number << ' ' << now + sigma() << ' ' << value << '\n';
        return value;
    }
    void internal(int sum) {
        now += sigma();
        --left;
        hash = (hash * 31 + 1 + 5 * sum) % 9973;
    }
    void external(double elapsed, int sum, std::size_t count) {
        now += elapsed;
        hash = (hash + static_cast<int>(4 * elapsed) + 3 * sum + static_cast<int>(count)) % 9973;
    }
};

inline std::ostream& operator<<(std::ostream& out, const Behaviour& behaviour) { return out << behaviour.hash; }

inline devsbridge::Json load(int argc, char** argv) {
    std::ifstream file("network.json");
    const auto whole = devsbridge::Json::parse({std::istreambuf_iterator<char>(file), {}});
    return argc > 1 ? whole["children"].as_array().at(std::stoul(argv[1])) : whole;
}
