// The components and ports of a coupled model, the top level at which it is split, and what the wrapper asks of a program.
#pragma once

#include <cstring>
#include <map>
#include <set>

#include "../shim.hpp"
#include "names.hpp"

namespace devsbridge {
namespace detail {

// A port of the component with this path, as `outer.inner`, or with an empty path, of the model itself.
struct Endpoint {
    std::string component, port;

    bool operator<(const Endpoint& other) const {
        return component != other.component ? component < other.component : port < other.port;
    }
};

// Gives what is known of the values on a port.
typedef Json (*DescribeType)();

struct Structure {
    std::string engine;
    // Those of the top level.
    std::vector<std::string> components;
    // Those of all levels. An adapter goes below the top level only if a link may lead there.
    std::set<std::string> paths;
    // Those of the top level, in the order in which the engine fills a bag.
    std::vector<std::pair<Endpoint, Endpoint>> links;
    // A port with no type of its own has the common one, if there is any.
    std::map<Endpoint, DescribeType> inputs, outputs;
    DescribeType common_type = nullptr;
    // If the engine does not declare ports, `inputs` and `outputs` have only some, and any name that may be one is tried.
    bool declares_ports = true;
    bool (*may_be_port)(const std::string& name, bool is_input) = nullptr;
    std::string example_port;
    // If the model as a whole has no ports, those of its components serve.
    bool has_own_ports = true;
    // Why it cannot be split, if it is coupled all the same.
    std::string obstacle;

    const std::map<Endpoint, DescribeType>& ports(bool are_inputs) const { return are_inputs ? inputs : outputs; }
    bool has_component(const std::string& path) const { return paths.count(path) || std::count(components.begin(), components.end(), path); }

    void add_port(const Endpoint& end, bool is_input, DescribeType type = nullptr) { (is_input ? inputs : outputs).emplace(end, type); }

    // Gives the path of a new component of `parent`. `siblings` has the names of the others.
    std::string add_component(const std::string& parent, std::vector<std::string>& siblings, const std::string& wanted) {
        const std::string name = add_unique(siblings, wanted);
        if (parent.empty()) components.push_back(name);
        return *paths.insert(parent.empty() ? name : parent + '.' + name).first;
    }

    // A coupling within the coupled model at the path `parent`.
    void link(const Endpoint& from, const Endpoint& to, const std::string& parent = "") {
        if (parent.empty()) links.emplace_back(from, to);
        add_port(from, from.component == parent);
        add_port(to, to.component != parent);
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
    std::set<std::string> read, fed;
    std::vector<std::string> components;
    bool knows_links = false, is_fed = true, is_part = false;
    // `check` asks only for a description of the ports.
    bool is_describing = false;
    // `split` asks for a survey in this file, and `verify` for a record of the engine alone in this folder.
    std::string survey, record;
    double until = never, most_steps = never;

    static bool are_given() { return std::getenv("DEVSBRIDGE_FLAGS") || Connection::is_wrapped(); }

    // Which of the program's simulations joins, from 1. It is 0 if the user has not chosen, and then the first does. This
    // uses no heap, since a later adevs model must have its components in the same order of addresses in every part.
    static int replication() {
        const char *const flags = std::getenv("DEVSBRIDGE_FLAGS"), *const start = "\"--replication=";
        const char* const flag = flags ? std::strstr(flags, start) : nullptr;
        return flag ? std::atoi(flag + std::strlen(start)) : 0;
    }

    Settings() {
        const char* const text = std::getenv("DEVSBRIDGE_FLAGS");
        const auto flags = Codec<std::vector<std::string>>::decode(Json::parse(text ? text : "[]"));
        for (const std::string& word : flags) {
            const std::size_t sign = word.find('=');
            const std::string flag = word.substr(0, sign), value = word.substr(sign + 1);
            if (flag == "--read") read.insert(value);
            if (flag == "--feed") fed.insert(value);
            if (flag == "--describe") is_describing = true;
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
