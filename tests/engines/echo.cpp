// The C++ shim's core, with no engine: it sends each bag back a second later, and fails on "boom".
#include <devsbridge/shim.hpp>

struct Echo : devsbridge::Simulator {
    devsbridge::Bag waiting;
    double next = devsbridge::never;

    devsbridge::Ports ports() const override { return {{"in"}, {"out"}}; }
    double next_event() const override { return next; }
    devsbridge::Bag output(double) override { return waiting; }

    void transition(double time, bool due, const devsbridge::Bag& bag) override {
        if (due) waiting.clear();
        for (const auto& input : bag) {
            if (input.value.dump() == "\"boom\"") devsbridge::decode_input(input, devsbridge::Codec<int>::decode);
            waiting.push_back({"out", input.value});
        }
        next = waiting.empty() ? devsbridge::never : time + 1;
    }
};

int main() {
    Echo echo;
    return devsbridge::serve(echo);
}
