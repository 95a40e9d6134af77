// The model of the protocol transcripts, on the C++ shim. docs/protocol.md describes it.
#include <deque>
#include <devsbridge/shim.hpp>

struct Entry {
    double delay;
    long long count;
    devsbridge::Json value;
};

void agenda(devsbridge::Connection& federation) {
    std::deque<Entry> entries;
    double next = devsbridge::never;
    while (federation.start_cycle(next)) {
        if (federation.due()) {
            const devsbridge::Json value = entries.front().value;
            if (value.dump() == "\"fail\"") throw std::runtime_error("it was told to fail");
            if (!value.is_null()) federation.generate_events({{"out", value}});
            if (--entries.front().count == 0) entries.pop_front();
            next = devsbridge::never;
        }
        for (const devsbridge::Event& input : federation.receive_events()) {
            const devsbridge::Json& entry = input.value;
            if (!entry["quiet_until"].is_null()) federation.quiet_until = entry["quiet_until"].as_double();
            entries.push_back({entry["delay"].as_double(), entry["count"].as_integer<long long>(), entry["value"]});
        }
        if (next == devsbridge::never && !entries.empty()) next = federation.time() + entries.front().delay;
        federation.end_cycle();
    }
}

int main() { return devsbridge::run({{"in"}, {"out"}}, agenda); }
