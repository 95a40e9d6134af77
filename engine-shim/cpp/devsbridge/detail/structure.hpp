// The top level of a coupled model, which is where it is split, and what the wrapper asks of a program.
#pragma once

#include <map>
#include <set>

#include "../shim.hpp"

namespace devsbridge {
namespace detail {

// A port of a top-level component, or with no component, of the model itself.
struct Endpoint {
    std::string component, port;

    bool operator<(const Endpoint& other) const {
        return component != other.component ? component < other.component : port < other.port;
    }
};

struct Structure {
    std::string engine;
    std::vector<std::string> components;
    // In the order in which the engine fills a bag.
    std::vector<std::pair<Endpoint, Endpoint>> links;
    std::set<Endpoint> inputs, outputs;
    // If the engine does not declare ports, `inputs` and `outputs` have only some, and any name is tried.
    bool declares_ports = true;
    // If the model as a whole has no ports, those of its components serve.
    bool has_own_ports = true;
    // Why it has no `components`, if it is coupled all the same.
    std::string obstacle;

    void link(const Endpoint& from, const Endpoint& to) {
        links.emplace_back(from, to);
        (from.component.empty() ? inputs : outputs).insert(from);
        (to.component.empty() ? outputs : inputs).insert(to);
    }

    // What `split` reads.
    Json survey() const {
        const auto end = [](const Endpoint& of) { return Json::array({of.component.empty() ? Json() : Json(of.component), of.port}); };
        std::vector<Json> pairs;
        for (const auto& link : links) pairs.push_back(Json::array({end(link.first), end(link.second)}));
        const Json names = Codec<std::vector<std::string>>::encode(in_order_of_sending());
        return Json::object().set("engine", engine).set("components", names).set("links", Json::array(pairs)).set("ties", "parallel");
    }

private:
    // A federation fills a bag in the order of its federates. This order gives the engine's bags, where any does.
    std::vector<std::string> in_order_of_sending() const {
        std::map<std::string, std::set<std::string>> earlier;
        std::map<Endpoint, std::string> latest_sender;
        for (const auto& link : links) {
            const std::string& sender = link.first.component;
            std::string& latest = latest_sender[link.second];
            if (!latest.empty() && latest != sender) earlier[sender].insert(latest);
            if (!sender.empty()) latest = sender;
        }
        std::vector<std::string> ordered, left = components;
        while (!left.empty()) {
            auto first = std::find_if(left.begin(), left.end(), [&](const std::string& name) { return earlier[name].empty(); });
            if (first == left.end()) first = left.begin();
            for (auto& entry : earlier) entry.second.erase(*first);
            ordered.push_back(*first);
            left.erase(first);
        }
        return ordered;
    }
};

// A program's command line is its own, so the flags that the other adapters get come as a JSON list in a variable.
struct Settings {
    std::set<std::string> read;
    std::vector<std::string> components;
    bool knows_links = false, is_fed = true, is_part = false;
    // `split` asks for a survey in this file, and `verify` for a record of the engine alone in this folder.
    std::string survey, record;
    double until = never, most_steps = never;

    static bool are_given() { return std::getenv("DEVSBRIDGE_FLAGS") || Connection::is_wrapped(); }

    Settings() {
        const char* const text = std::getenv("DEVSBRIDGE_FLAGS");
        const auto flags = Codec<std::vector<std::string>>::decode(Json::parse(text ? text : "[]"));
        for (const std::string& word : flags) {
            const std::size_t sign = word.find('=');
            const std::string flag = word.substr(0, sign), value = word.substr(sign + 1);
            if (flag == "--read") read.insert(value);
            if (flag == "--fed" || flag == "--unfed") knows_links = true, is_fed = flag == "--fed";
            if (flag == "--components") is_part = true, components = Codec<std::vector<std::string>>::decode(Json::parse(value));
            if (flag == "--until") until = Json::parse(value).as_double();
            if (flag == "--most-steps") most_steps = Json::parse(value).as_double();
            if (flag == "--survey") survey = value;
            if (flag == "--record") record = value;
        }
    }
};

}  // namespace detail
}  // namespace devsbridge
