// Messages of a model's own classes: as the text of their stream operators, and as their image.
//
// Every message type of a program comes here, sent or not. So all of this must compile for any type, and what cannot be
// done is an exception at run time.
#pragma once

#include <limits>
#include <typeinfo>

#include "image.hpp"
#include "lookup.hpp"
#include "names.hpp"

namespace devsbridge {
namespace detail {

template <bool holds>
using Truth = std::integral_constant<bool, holds>;

template <typename T, typename = void>
struct Prints : std::false_type {};
template <typename T>
struct Prints<T, decltype(void(std::declval<DevsbridgeStream<std::ostringstream>&>() << std::declval<const T&>()))> : std::true_type {};

template <typename T, typename = void>
struct Parses : std::false_type {};
template <typename T>
struct Parses<T, decltype(void(std::declval<DevsbridgeStream<std::istringstream>&>() >> std::declval<T&>()))>
    : Truth<std::is_default_constructible<T>::value && std::is_move_constructible<T>::value> {};

// The table of a class's virtual functions has another address in each process.
template <typename T>
using MayHaveImage = Truth<std::is_copy_constructible<T>::value && !std::is_polymorphic<T>::value &&
#ifdef DEVSBRIDGE_NO_IMAGES
                           std::is_trivially_destructible<T>::value &&
#endif
                           !std::is_pointer<T>::value && alignof(T) <= alignof(std::max_align_t)>;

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

template <typename T>
class Object {
public:
    static constexpr bool is_readable = Prints<T>::value;

    // An object that does not print has its image for a plain form.
    static Json plain(const T& value) {
        if (Prints<T>::value) return print(value, Prints<T>());
        const Json copy = image(value, MayHaveImage<T>());
        if (copy["bytes"].is_null()) refuse("has no `operator<<`, and cannot be copied as bytes");
        return copy;
    }

    static Json exact(const T& value) { return Prints<T>::value ? image(value, MayHaveImage<T>()) : Json(); }

    static T decode(const Json& plain, const Json& exact) {
        const Json& copy = exact.is_null() ? plain : exact;
        const bool is_same_class = copy["class"].dump() == Json(name()).dump();
        if (is_same_class && !copy["bytes"].is_null()) return from_image(copy, MayHaveImage<T>());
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
        DevsbridgeStream<std::ostringstream> text;
        text.precision(std::numeric_limits<double>::max_digits10);
        text << value;
        return text.str();
    }

    static T parse(const std::string& text, bool is_same_class, std::false_type) {
        refuse(std::string(is_same_class ? "holds a pointer or has virtual functions, so it came as text. It " : "") +
               "cannot be made from `" + text.substr(0, 200) + "` without `operator>>` and a default constructor");
    }
    static T parse(const std::string& text, bool must_print_alike, std::true_type) {
        DevsbridgeStream<std::istringstream> stream(text);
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

    static Json image(const T&, std::false_type) { return Json::object().set("class", name()); }
    static Json image(const T& value, std::true_type) {
        constexpr bool is_flat = std::is_trivially_destructible<T>::value;
        static bool is_tried = is_flat || are_blocks_noted();
        Json json = image(value, std::false_type());
        if (!is_tried) return json;
        alignas(T) unsigned char storage[sizeof(T)] = {};
        escape(storage);
        Blocks blocks;
        T* const copy = (Noting{blocks}, ::new (static_cast<void*>(storage)) T(value));
        clear_padding(copy, Truth<std::is_trivially_copyable<T>::value>());
        escape(storage);
        Image image;
        if (image.take(storage, sizeof storage, std::move(blocks), alignof(T) >= alignof(void*) && !IsAllNumbers<T>::value)) {
            image.write(json);
            copy->~T();
        } else {
            // The copy's destructor might free what it shares with the original, so it is left, and no more are made.
            is_tried = is_flat;
        }
        return json;
    }

    static T from_image(const Json&, std::false_type) { refuse("is another class in its sender"); }
    static T from_image(const Json& json, std::true_type) {
        const auto memory = Image::read(json, sizeof(T));
        const bool is_longer = std::is_trivially_copyable<T>::value && json["bytes"].as_string().size() != 2 * sizeof(T);
        if (is_longer) refuse("has another size in its sender");
        return T(*static_cast<const T*>(static_cast<const void*>(memory.data())));
    }
};

}  // namespace detail
}  // namespace devsbridge
