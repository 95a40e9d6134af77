// The stream operators of a model's class.
#pragma once

#include <limits>

#include "aggregates.hpp"
#include "lookup.hpp"

namespace devsbridge {
namespace detail {

template <typename T, typename = void>
struct Prints : std::false_type {};
template <typename T>
struct Prints<T, decltype(void(std::declval<DevsbridgeStream<std::ostringstream>&>() << std::declval<const T&>()))> : std::true_type {};

template <typename T, typename = void>
struct Parses : std::false_type {};
template <typename T>
struct Parses<T, decltype(void(std::declval<DevsbridgeStream<std::istringstream>&>() >> std::declval<T&>()))>
    : Truth<std::is_default_constructible<T>::value && std::is_move_constructible<T>::value> {};

// Null for a type with no `operator<<`.
template <typename T>
typename std::enable_if<!Prints<T>::value, Json>::type text_of(const T&) {
    return Json();
}
template <typename T>
typename std::enable_if<Prints<T>::value, Json>::type text_of(const T& value) {
    DevsbridgeStream<std::ostringstream> text;
    text.precision(std::numeric_limits<double>::max_digits10);
    text << value;
    return text.str();
}

}  // namespace detail
}  // namespace devsbridge
