// Messages in a `std::any`, which cannot tell what it holds. It is compared with a list of types.
#pragma once

#include <any>
#include <map>
#include <typeindex>

#include "forms.hpp"

namespace devsbridge {
namespace detail {

template <>
struct Form<std::any> {
    static constexpr bool is_readable = true;

    template <typename... Types>
    static bool list() {
        (types().emplace(typeid(Types), Type{plain_of<Types>, exact_of<Types>, decode_as<Types>}), ...);
        return true;
    }

    static Json plain(const std::any& value) { return value.has_value() ? type_of(value).plain(value) : Json(); }
    static Json exact(const std::any& value) {
        if (!value.has_value()) return Json();
        const Json held = type_of(value).exact(value);
        Json forms = Json::object().set("any", spelt(value.type().name())).set("of", held);
        return held["fields"].is_null() ? forms : forms.set("fields", held["fields"]);
    }

    static std::any decode(const Json& plain, const Json& exact) {
        if (!exact["any"].is_null()) {
            for (const auto& type : all()) {
                if (spelt(type.first.name()) == exact["any"].as_string()) return type.second.decode(plain, exact["of"]);
            }
            refuse(exact["any"].as_string());
        }
        switch (plain.kind()) {
            case Json::Kind::null: return {};
            case Json::Kind::boolean: return plain.as_bool();
            case Json::Kind::string: return plain.as_string();
            case Json::Kind::number: break;
            default: throw std::invalid_argument("nothing says which C++ type " + plain.dump().substr(0, 200) + " is to have");
        }
        if (plain.dump().find_first_not_of("-0123456789") == std::string::npos) return plain.as_integer<int>();
        return plain.as_double();
    }

private:
    struct Type {
        Json (*plain)(const std::any&);
        Json (*exact)(const std::any&);
        std::any (*decode)(const Json&, const Json&);
    };

    template <typename T>
    static Json plain_of(const std::any& value) { return Form<T>::plain(std::any_cast<const T&>(value)); }
    template <typename T>
    static Json exact_of(const std::any& value) { return Form<T>::exact(std::any_cast<const T&>(value)); }
    template <typename T>
    static std::any decode_as(const Json& plain, const Json& exact) { return Form<T>::decode(plain, exact); }

    static std::map<std::type_index, Type>& types() {
        static std::map<std::type_index, Type> types;
        return types;
    }

    static const std::map<std::type_index, Type>& all() {
        [[maybe_unused]] static const bool has_usual =
            list<bool, char, signed char, unsigned char, wchar_t, char16_t, char32_t, short, unsigned short, int, unsigned, long,
                 unsigned long, long long, unsigned long long, float, double, long double, std::string>();
        return types();
    }

    [[noreturn]] static void refuse(const std::string& name) {
        throw std::invalid_argument("a std::any does not show how to copy a `" + name +
                                    "`\n  help: add the line `template struct devsbridge::InAny<" + name + ">;`");
    }

    static const Type& type_of(const std::any& value) {
        const auto found = all().find(value.type());
        if (found == all().end()) refuse(spelt(value.type().name()));
        return found->second;
    }
};

}  // namespace detail

// `template struct devsbridge::InAny<Job>;` lets a `Job` leave and arrive in a `std::any`.
template <typename T>
struct InAny {
    static inline const bool is_listed = detail::Form<std::any>::list<T>();
};

}  // namespace devsbridge
