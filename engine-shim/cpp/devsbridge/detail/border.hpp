// The ports at which a model meets the federation, and the names that they have there.
//
// A federate's own ports are those of the whole model, or of the top-level components that it runs. A link may also name
// any port further in, by its path.
#pragma once

#include "structure.hpp"

namespace devsbridge {
namespace detail {

class Border {
public:
    Border(const Structure& structure, const Settings& settings) : structure_(structure), settings_(settings) {
        const bool is_whole = !settings.is_part && structure.has_own_ports;
        if (is_whole) owners_.insert("");
        for (const std::string& name : settings.is_part || is_whole ? settings.components : structure.components) {
            if (std::count(structure.components.begin(), structure.components.end(), name)) owners_.insert(name);
            else missing_components_ += "the model has no top-level component `" + name + "`; it has " + listed(structure.components) + '\n';
        }
        Endpoint found;
        for (const std::string& name : settings.read) {
            if (find(name, false, found)) read_[found].push_back(name), linked_components_.insert(found.component);
            else missing_.emplace_back(name, false);
        }
        for (const std::string& name : settings.fed) {
            if (find(name, true, found)) fed_[name] = found, linked_components_.insert(found.component);
            else missing_.emplace_back(name, true);
        }
    }

    // Whether the component at this path runs in this federate.
    bool runs(const std::string& path) const { return !settings_.is_part || owners_.count(path.substr(0, path.find('.'))); }
    bool is_owner(const std::string& path) const { return owners_.count(path) > 0; }
    // Whether messages may enter or leave at this component.
    bool touches(const std::string& path) const { return is_owner(path) || linked_components_.count(path); }
    bool is_read(const Endpoint& output) const { return settings_.knows_links ? read_.count(output) > 0 : is_owner(output.component); }

    // Its shortest name. With a single owner, that owner's name is left out.
    std::string name_of(const Endpoint& end) const {
        const std::string path = end.component.empty() ? end.port : end.component + '.' + end.port;
        const bool is_within_sole_owner = owners_.size() == 1 && path.rfind(*owners_.begin() + '.', 0) == 0 && !end.component.empty();
        return is_within_sole_owner ? path.substr(owners_.begin()->size() + 1) : path;
    }

    // The names under which an output is sent.
    std::vector<std::string> names_of(const Endpoint& output) const {
        const auto found = read_.find(output);
        return found == read_.end() ? std::vector<std::string>{name_of(output)} : found->second;
    }

    const Endpoint& input(const std::string& name) {
        const auto known = fed_.find(name);
        if (known != fed_.end()) return known->second;
        Endpoint found;
        if (!find(name, true, found)) throw std::invalid_argument(lack_of(name, true));
        return fed_[name] = found;
    }

    // The outputs that are read although the structure does not show them.
    std::set<Endpoint> unconfirmed_outputs() const {
        std::set<Endpoint> outputs;
        for (const auto& output : read_) {
            if (!structure_.outputs.count(output.first)) outputs.insert(output.first);
        }
        return outputs;
    }

    bool lacks_ports() const { return !missing_.empty(); }

    // What the wrapper could not tell from a `Hello`. It is empty if there is no such fault.
    std::string faults() const {
        std::string lines = missing_components_;
        if (lines.empty() && structure_.declares_ports) return "";
        for (const auto& port : missing_) lines += lack_of(port.first, port.second) + '\n';
        return lines.substr(0, lines.size() - !lines.empty());
    }

    // The federate's own ports, and the inner ones that are linked.
    Ports ports() const {
        std::set<std::string> inputs, outputs;
        for (const auto& port : structure_.inputs) if (is_owner(port.first.component)) inputs.insert(name_of(port.first));
        for (const auto& port : structure_.outputs) if (is_owner(port.first.component)) outputs.insert(name_of(port.first));
        for (const auto& port : fed_) inputs.insert(port.first);
        for (const auto& port : read_) outputs.insert(port.second.begin(), port.second.end());
        return Ports{{inputs.begin(), inputs.end()}, {outputs.begin(), outputs.end()}};
    }

    // All that can be linked, as a `Hello` lists it.
    Json description() const {
        std::vector<Json> all;
        for (const bool is_input : {true, false}) {
            for (const auto& port : structure_.ports(is_input)) {
                if (!runs(port.first.component)) continue;
                const DescribeType describe = port.second ? port.second : structure_.common_type;
                all.push_back(describe ? describe() : Json::object());
                all.back().set("name", name_of(port.first)).set("direction", is_input ? "input" : "output");
            }
        }
        return Json::array(std::move(all));
    }

private:
    static std::string listed(const std::vector<std::string>& names) {
        constexpr std::size_t most = 40;
        std::string text;
        for (std::size_t index = 0; index < names.size() && index < most; ++index) text += (index > 0 ? ", " : "") + names[index];
        return names.empty() ? "none" : names.size() > most ? text + " and " + std::to_string(names.size() - most) + " more" : text;
    }

    // If a component is missing, so are the ports that were meant, and all the model's are listed.
    std::string lack_of(const std::string& name, bool is_input) const {
        std::vector<std::string> known;
        for (const auto& port : structure_.ports(is_input)) {
            if (runs(port.first.component) || !missing_components_.empty()) known.push_back(name_of(port.first));
        }
        const std::string lack = std::string("the model has no ") + (is_input ? "input" : "output") + " port `" + name + "`; it has " + listed(known);
        if (!structure_.may_be_port || !missing_components_.empty()) return lack;
        std::vector<std::string> components;
        for (const std::string& path : structure_.paths) if (runs(path)) components.push_back(path);
        return lack + " that its couplings show. Its ports are named as `" + structure_.example_port +
               "` is, and its components are " + listed(components);
    }

    bool has(const Endpoint& end, bool is_input) const {
        if (structure_.ports(is_input).count(end)) return true;
        const bool is_closed = !structure_.may_be_port || (end.component.empty() && structure_.declares_ports);
        return !is_closed && end.port.find('.') == std::string::npos && structure_.may_be_port(end.port, is_input);
    }

    // A port's own name may have dots in it, so each dot is tried as the end of the path.
    bool find(const std::string& name, bool is_input, Endpoint& found) const {
        const bool has_sole_owner = owners_.size() == 1;
        if (has_sole_owner && has(found = Endpoint{*owners_.begin(), name}, is_input)) return true;
        for (const std::string& path : {has_sole_owner ? *owners_.begin() + '.' + name : name, name}) {
            for (std::size_t dot = path.find('.'); dot != std::string::npos; dot = path.find('.', dot + 1)) {
                found = Endpoint{path.substr(0, dot), path.substr(dot + 1)};
                if (structure_.has_component(found.component) && runs(found.component) && has(found, is_input)) return true;
            }
        }
        return false;
    }

    const Structure& structure_;
    const Settings& settings_;
    // The components whose ports are the federate's own. The model as a whole has the empty name.
    std::set<std::string> owners_, linked_components_;
    std::map<Endpoint, std::vector<std::string>> read_;
    std::map<std::string, Endpoint> fed_;
    // Each with whether it is an input.
    std::vector<std::pair<std::string, bool>> missing_;
    std::string missing_components_;
};

}  // namespace detail
}  // namespace devsbridge
