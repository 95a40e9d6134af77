// `serve_cadmium` in either layout, with a small number, a type that has only stream operators, and a logger.
#include <devsbridge/cadmium.hpp>
#include DEVSBRIDGE_CADMIUM(core/logger/csv.hpp,simulation/logger/csv.hpp)

struct Point {
    int x = 0, y = 0;
};

std::ostream& operator<<(std::ostream& out, const Point& point) { return out << point.x << ' ' << point.y; }
std::istream& operator>>(std::istream& in, Point& point) { return in >> point.x >> point.y; }

// A second after a point, it gives the sum of its fields.
struct Adder : cadmium::Atomic<int> {
    cadmium::BigPort<Point> in = addInBigPort<Point>("in");
    cadmium::Port<std::uint16_t> out = addOutPort<std::uint16_t>("out");

    Adder() : Atomic("adder", 0) {}

    double timeAdvance(const int& sum) const override { return sum ? 1 : devsbridge::never; }
    void output(const int& sum) const override { out->addMessage(static_cast<std::uint16_t>(sum)); }
    void internalTransition(int& sum) const override { sum = 0; }
    void externalTransition(int& sum, double) const override { sum = in->getBag()[0]->x + in->getBag()[0]->y; }
};

int main() { return devsbridge::serve_cadmium<Point>(std::make_shared<Adder>(), std::make_shared<cadmium::CSVLogger>("log.csv", ";")); }
