// A small engine that joins as those of join.hpp do, so that all they have in common is tested without their headers.
//
// Its `main` makes the events before the time in its first argument. Further arguments name what else it does.
#include <devsbridge/detail/federate.hpp>
#include <devsbridge/detail/noting_new.hpp>
#include <devsbridge/detail/own_files.hpp>

using namespace devsbridge;
using namespace devsbridge::detail;

// It has no default constructor and no `operator>>`, and its text leaves something out.
struct Order {
    int number;
    std::string note;

    explicit Order(int count) : number(count), note(20 + count, 'x') {}
};

std::ostream& operator<<(std::ostream& out, const Order& order) { return out << "order " << order.number; }

class Tare {
public:
    explicit Tare(int count) : grams_(count) {}
    int grams() const { return grams_; }

private:
    int grams_;
};

std::set<std::string> words;
constexpr int idle = std::numeric_limits<int>::max();

// The maker gives an order every 2 seconds. The packer takes 2 seconds to give the length of its note. The model's input
// `extra` goes to the packer too. Within those two, the press gives each order on `made`, and the scale takes a `tare`.
struct Shop {
    std::shared_ptr<Federate> federate = Federate::claim();
    int latest = 0, made = 0, maker = 2, packer = idle, length = 0;

    Shop() {
        if (!federate) return;
        federate->structure.components = {"packer", "maker"};
        federate->structure.link({"maker", "order"}, {"packer", "order"});
        federate->structure.link({"", "extra"}, {"packer", "extra"});
        federate->structure.link({"packer", "length"}, {"", "length"});
        federate->structure.add_port({"packer.scale", "tare"}, true, PortDescription<Tare>::get);
        federate->structure.add_port({"maker.press", "made"}, false, PortDescription<Order>::get);
        federate->structure.paths = {"packer.scale", "maker.press"};
        federate->begin();
        if (!federate->runs("maker")) maker = idle;
    }

    int next() { return federate ? federate->next(std::min(maker, packer), latest, idle) : std::min(maker, packer); }

    template <typename T>
    void send(const Endpoint& end, const T& value) {
        if (federate && federate->sends(end)) federate->send(end, value);
    }

    void step(std::ostream& log) {
        const int time = next();
        if (federate && !federate->begin_step()) return;
        int taken = 0;
        if (packer == time) send({"packer", "length"}, length), send({"", "length"}, length), packer = idle;
        if (maker == time) {
            const Order order(++made);
            send({"maker", "order"}, order);
            send({"maker.press", "made"}, order);
            if (!federate || federate->runs("packer")) taken += static_cast<int>(order.note.size());
            maker += 2;
            if (words.count("rand")) (void)std::rand();
            if (made == 3 && words.count("exit")) std::exit(0);
            if (made == 3 && words.count("exit3")) std::exit(3);
            if (made == 3 && words.count("throw")) throw std::runtime_error("out of paper");
        }
        const auto take = [&](const Endpoint& end, const Message& message) {
            if (end.port == "extra") taken += Form<int>::decode(message.plain, message.exact);
            if (end.port == "tare") taken += Form<Tare>::decode(message.plain, message.exact).grams();
            if (end.port == "order") taken += static_cast<int>(Form<Order>::decode(message.plain, message.exact).note.size());
        };
        if (federate && !federate->receive(take)) return;
        if (taken > 0) {
            length = taken + (words.count("rand") ? std::rand() % 100 : 0), packer = time + 2;
            log << time << " took " << taken << '\n';
        }
        latest = time;
        if (federate) federate->end_step();
    }
};

int main(int argc, char** argv) {
    words.insert(argv + 2, argv + argc);
    std::ofstream log("log.txt");
    for (int run = 0; run <= static_cast<int>(words.count("twice")); ++run) {
        Shop shop;
        while (words.count("count") ? shop.made < 3 : shop.next() < std::atoi(argv[1])) shop.step(log);
        std::cout << "made " << shop.made << '\n';
    }
}
