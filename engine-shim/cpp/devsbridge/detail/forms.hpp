// The form in which a message of any C++ type crosses a pipe.
//
// `plain` is what the trace and other languages see. `exact` is what more a C++ receiver needs to make an equal object,
// or null. `is_readable` says that the plain form is worth tracing, and safe to make, where nobody reads the port.
#pragma once

#include <memory>
#include <utility>

#include "objects.hpp"

namespace devsbridge {
namespace detail {

struct Message {
    Json plain, exact;

    // What a link reads the fields of.
    const Json& fields() const { return exact["fields"].is_null() ? plain : exact["fields"]; }
};

template <typename T, typename = void>
struct IsComplete : std::false_type {};
template <typename T>
struct IsComplete<T, decltype(void(sizeof(typename std::enable_if<std::is_object<T>::value, T>::type)))> : std::true_type {};

template <typename T>
struct HasCodec : IsComplete<Codec<T>> {};
template <typename T>
struct HasCodec<std::vector<T>> : HasCodec<T> {};

template <typename T>
struct Coded {
    static constexpr bool is_readable = true;
    static Json plain(const T& value) { return Codec<T>::encode(value); }
    static Json exact(const T&) { return Json(); }
    static T decode(const Json& plain, const Json&) { return Codec<T>::decode(plain); }
};

template <typename T, typename = void>
struct Uncoded : Object<T> {};

template <typename T>
struct Form : std::conditional<HasCodec<T>::value, Coded<T>, Uncoded<T>>::type {};

// It has more digits than a JSON number keeps.
template <>
struct Form<long double> : Coded<long double> {
    static Json exact(long double value) {
        char digits[64];
        std::snprintf(digits, sizeof digits, "%La", value);
        return std::string(digits);
    }
    static long double decode(const Json& plain, const Json& exact) {
        return exact.kind() == Json::Kind::string ? std::strtold(exact.as_string().c_str(), nullptr) : plain.as_double();
    }
};

template <typename T>
struct Uncoded<T, typename std::enable_if<std::is_enum<T>::value>::type> {
    typedef typename std::underlying_type<T>::type Number;
    static constexpr bool is_readable = true;
    static Json plain(T value) { return static_cast<Number>(value); }
    static Json exact(T) { return Json(); }
    // The debug information has the names of its enumerators.
    static T decode(const Json& plain, const Json&) {
        std::vector<std::string> unset;
        const bool is_word = plain.kind() == Json::Kind::string && Fields<T>::are_known();
        return is_word ? Fields<T>::make(plain, unset) : static_cast<T>(plain.as_integer<Number>());
    }
};

inline const Json& item_of(const Json& exact, std::size_t index) {
    static const Json none;
    return exact.kind() == Json::Kind::array && index < exact.as_array().size() ? exact.as_array()[index] : none;
}

template <typename T>
struct Uncoded<std::vector<T>> {
    static constexpr bool is_readable = Form<T>::is_readable;
    static Json plain(const std::vector<T>& values) { return each(values, Form<T>::plain); }
    static Json exact(const std::vector<T>& values) { return each(values, Form<T>::exact); }
    static std::vector<T> decode(const Json& plain, const Json& exact) {
        std::vector<T> values;
        for (const Json& item : plain.as_array()) values.push_back(Form<T>::decode(item, item_of(exact, values.size())));
        return values;
    }

    template <typename Convert>
    static Json each(const std::vector<T>& values, Convert convert) {
        std::vector<Json> items;
        for (const T& value : values) items.push_back(convert(value));
        return Json::array(std::move(items));
    }
};

template <typename A, typename B>
struct Uncoded<std::pair<A, B>> {
    typedef Form<typename std::remove_cv<A>::type> First;
    typedef Form<typename std::remove_cv<B>::type> Second;
    static constexpr bool is_readable = First::is_readable && Second::is_readable;
    static Json plain(const std::pair<A, B>& pair) { return Json::array({First::plain(pair.first), Second::plain(pair.second)}); }
    static Json exact(const std::pair<A, B>& pair) { return Json::array({First::exact(pair.first), Second::exact(pair.second)}); }
    static std::pair<A, B> decode(const Json& plain, const Json& exact) {
        if (plain.as_array().size() != 2) throw std::invalid_argument(plain.dump() + " is not a pair");
        return {First::decode(item_of(plain, 0), item_of(exact, 0)), Second::decode(item_of(plain, 1), item_of(exact, 1))};
    }
};

// A pointer to a character is most likely a text of unknown length.
template <typename T, bool = IsComplete<T>::value>
struct CanFollow : std::false_type {};
template <typename T>
struct CanFollow<T, true> : Truth<std::is_move_constructible<T>::value && !std::is_same<T, char>::value> {};

template <typename Pointer, typename T, bool = CanFollow<T>::value>
struct Pointed {
    static constexpr bool is_readable = false;
    static Json plain(const Pointer&) { refuse(); }
    static Json exact(const Pointer&) { refuse(); }
    static Pointer decode(const Json&, const Json&) { refuse(); }

    [[noreturn]] static void refuse() {
        throw std::invalid_argument("what a `" + spelt(typeid(Pointer).name()) +
                                    "` points to cannot be copied\n  help: give that pointer type a devsbridge::Codec");
    }
};

// The receiver gets a new object. Only the model knows who deletes one behind a raw pointer, so we never do.
template <typename Pointer, typename T>
struct Pointed<Pointer, T, true> {
    static constexpr bool is_readable = Form<T>::is_readable && !std::is_pointer<Pointer>::value && !std::is_polymorphic<T>::value;
    static Json plain(const Pointer& pointer) {
        if (!pointer) return Json();
        const T& value = *pointer;
        if (typeid(value) != typeid(T)) Pointed<Pointer, T, false>::refuse();
        return Form<T>::plain(value);
    }
    static Json exact(const Pointer& pointer) { return pointer ? Form<T>::exact(*pointer) : Json(); }
    static Pointer decode(const Json& plain, const Json& exact) {
        return plain.is_null() ? Pointer() : Pointer(::new T(Form<T>::decode(plain, exact)));
    }
};

template <typename T>
struct Uncoded<T*> : Pointed<T*, typename std::remove_cv<T>::type> {};
template <typename T>
struct Uncoded<std::shared_ptr<T>> : Pointed<std::shared_ptr<T>, typename std::remove_cv<T>::type> {};

}  // namespace detail
}  // namespace devsbridge
