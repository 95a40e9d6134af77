// Messages of a model's own classes: as the text of their stream operators, and as their bytes.
//
// Every message type of a program comes here, sent or not. So all of this must compile for any type, and what cannot be
// done is an exception at run time.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstring>
#include <limits>
#include <new>
#include <typeinfo>

#include "../json.hpp"
#include "names.hpp"

namespace devsbridge {
namespace detail {

template <bool holds>
using Truth = std::integral_constant<bool, holds>;

template <typename T, typename = void>
struct Prints : std::false_type {};
template <typename T>
struct Prints<T, decltype(void(std::declval<std::ostringstream&>() << std::declval<const T&>()))> : std::true_type {};

template <typename T, typename = void>
struct Parses : std::false_type {};
template <typename T>
struct Parses<T, decltype(void(std::declval<std::istringstream&>() >> std::declval<T&>()))>
    : Truth<std::is_default_constructible<T>::value && std::is_move_constructible<T>::value> {};

// An object with no destructor owns no other memory, so its bytes are all of it, unless some of them are an address.
template <typename T>
using IsFlat = Truth<std::is_trivially_destructible<T>::value && std::is_copy_constructible<T>::value &&
                     !std::is_polymorphic<T>::value && !std::is_pointer<T>::value>;

struct AnyNumber {
    template <typename T, typename = typename std::enable_if<std::is_arithmetic<T>::value || std::is_enum<T>::value>::type>
    operator T() const;
};
struct AnyField {
    template <typename T>
    operator T() const;
};

template <typename T, typename... Fields>
auto takes(int) -> decltype(void(T{std::declval<Fields>()...}), std::true_type());
template <typename T, typename... Fields>
std::false_type takes(long);

// Whether an aggregate is known to hold only numbers: it takes so many of them in braces, and then nothing more.
template <typename T, bool takes_more, typename... Numbers>
struct HoldsNumbers : Truth<(sizeof...(Numbers) > 0) && !decltype(takes<T, Numbers..., AnyField>(0))::value> {};
template <typename T, typename... Numbers>
struct HoldsNumbers<T, true, Numbers...>
    : HoldsNumbers<T, sizeof...(Numbers) < 64 && decltype(takes<T, Numbers..., AnyNumber, AnyNumber>(0))::value,
                   Numbers..., AnyNumber> {};

template <typename T>
using IsAllNumbers = HoldsNumbers<T, __is_aggregate(T) && decltype(takes<T, AnyNumber>(0))::value>;

// C++ cannot list a class's fields, so a pointer is known by its value: a place in this process's memory.
inline bool holds_address(const unsigned char* bytes, std::size_t size) {
    static const std::uintptr_t page = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));
    for (std::uintptr_t word; size >= sizeof word; bytes += sizeof word, size -= sizeof word) {
        std::memcpy(&word, bytes, sizeof word);
        if (word >= page && msync(reinterpret_cast<void*>(word - word % page), 1, MS_ASYNC) == 0) return true;
    }
    return false;
}

constexpr char hex_digits[] = "0123456789abcdef";

template <typename T>
class Object {
public:
    static constexpr bool is_readable = Prints<T>::value;

    static Json plain(const T& value) {
        const Json text = print(value, Prints<T>());
        if (!text.is_null()) return text;
        const Json copy = exact(value);
        if (copy["bytes"].is_null()) refuse("has no `operator<<`, and is more than its bytes");
        return copy;
    }

    static Json exact(const T& value) {
        Json copy = Json::object().set("class", name());
        const Json digits = bytes(value, IsFlat<T>());
        return digits.is_null() ? copy : copy.set("bytes", digits);
    }

    static T decode(const Json& plain, const Json& exact) {
        const Json& copy = exact.is_null() ? plain : exact;
        const bool is_same_class = copy["class"].dump() == Json(name()).dump();
        if (is_same_class && !copy["bytes"].is_null()) return from_bytes(copy["bytes"].as_string(), IsFlat<T>());
        return parse(plain.kind() == Json::Kind::string ? plain.as_string() : plain.dump(), is_same_class, Parses<T>());
    }

private:
    static const std::string& name() {
        static const std::string name = spelt(typeid(T).name());
        return name;
    }

    [[noreturn]] static void refuse(const std::string& lack) {
        throw std::invalid_argument("`" + name() + "` " + lack +
                                    "\n  help: give it `operator<<` and `operator>>` that keep all of it, or a devsbridge::Codec");
    }

    static Json print(const T&, std::false_type) { return Json(); }
    static Json print(const T& value, std::true_type) {
        std::ostringstream text;
        text.precision(std::numeric_limits<double>::max_digits10);
        text << value;
        return text.str();
    }

    static T parse(const std::string& text, bool, std::false_type) {
        refuse("cannot be made from `" + text.substr(0, 200) + "`, since it has no `operator>>` or no default constructor");
    }
    static T parse(const std::string& text, bool must_print_alike, std::true_type) {
        std::istringstream stream(text);
        T value = T();
        stream >> value;
        if (stream.fail()) refuse("cannot read `" + text.substr(0, 200) + "`");
        const Json again = must_print_alike ? print(value, Prints<T>()) : Json();
        if (!again.is_null() && again.as_string() != text) refuse("reads `" + text + "` as `" + again.as_string() + "`");
        return value;
    }

    // Padding is cleared, so that equal objects give equal bytes.
    static void clear_padding(T*, std::false_type) {}
    static void clear_padding(T* copy, std::true_type) {
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 11
        __builtin_clear_padding(copy);
#endif
        (void)copy;
    }

    // Keeps the optimizer from reasoning about bytes that are read as another type than they were written.
    static void escape(void* storage) { __asm__ volatile("" : : "r"(storage) : "memory"); }

    static Json bytes(const T&, std::false_type) { return Json(); }
    static Json bytes(const T& value, std::true_type) {
        alignas(T) unsigned char storage[sizeof(T)] = {};
        escape(storage);
        clear_padding(::new (static_cast<void*>(storage)) T(value), Truth<std::is_trivially_copyable<T>::value>());
        escape(storage);
        if (alignof(T) >= alignof(void*) && !IsAllNumbers<T>::value && holds_address(storage, sizeof storage)) return Json();
        std::string digits;
        for (const unsigned char byte : storage) digits += {hex_digits[byte >> 4], hex_digits[byte & 15]};
        return digits;
    }

    static T from_bytes(const std::string&, std::false_type) { refuse("is another class in its sender"); }
    static T from_bytes(const std::string& digits, std::true_type) {
        alignas(T) unsigned char storage[sizeof(T)];
        if (digits.size() != 2 * sizeof storage || digits.find_first_not_of(hex_digits) != std::string::npos) {
            refuse("has another size in its sender");
        }
        const auto value = [&](std::size_t at) { return std::strchr(hex_digits, digits[at]) - hex_digits; };
        for (std::size_t at = 0; at < sizeof storage; ++at) {
            storage[at] = static_cast<unsigned char>(value(2 * at) * 16 + value(2 * at + 1));
        }
        void* const place = storage;
        escape(place);
        return T(*static_cast<const T*>(place));
    }
};

}  // namespace detail
}  // namespace devsbridge
