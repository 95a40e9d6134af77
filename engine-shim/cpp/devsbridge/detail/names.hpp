// Names for things that have none in their engine: they are made from the names of C++ types.
#pragma once

#include <cxxabi.h>

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <string>
#include <vector>

namespace devsbridge {
namespace detail {

// A type as the source spells it, from what `typeid` calls it.
inline std::string spelt(const char* mangled) {
    char* const text = abi::__cxa_demangle(mangled, nullptr, nullptr, nullptr);
    const std::string name = text ? text : mangled;
    std::free(text);
    return name;
}

// The same without scopes and template arguments: `shop::defs<int>::out` gives `out`.
inline std::string bare_name(const char* mangled) {
    std::string name;
    int depth = 0;
    for (const char letter : spelt(mangled)) {
        depth += letter == '<';
        if (depth == 0) name = letter == ':' ? "" : name + letter;
        depth -= letter == '>';
    }
    return name;
}

// Adds a name that a federate can have, and gives it. An engine lets components share a name, and have any letter in it.
inline std::string add_unique(std::vector<std::string>& taken, const std::string& wanted) {
    std::string base;
    for (const char letter : wanted) {
        const bool is_allowed = std::isalnum(static_cast<unsigned char>(letter)) || letter == '-' || letter == '_';
        if (is_allowed || (!base.empty() && base.back() != '_')) base += is_allowed ? letter : '_';
    }
    while (!base.empty() && base.back() == '_') base.pop_back();
    if (base.empty()) base = "component";
    std::string name = base;
    for (int count = 2; std::find(taken.begin(), taken.end(), name) != taken.end(); ++count) {
        name = base + '_' + std::to_string(count);
    }
    taken.push_back(name);
    return name;
}

}  // namespace detail
}  // namespace devsbridge
