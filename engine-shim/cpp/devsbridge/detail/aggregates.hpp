// What the language itself shows of a class, with no debug information: the numbers and strings that it takes in braces.
#pragma once

#include <memory>
#include <typeinfo>

#include "layout.hpp"
#include "names.hpp"

namespace devsbridge {
namespace detail {

template <bool holds>
using Truth = std::integral_constant<bool, holds>;

template <typename T, typename Bare = typename std::remove_cv<T>::type>
using IfScalar = typename std::enable_if<(std::is_arithmetic<Bare>::value && !std::is_same<Bare, long double>::value) ||
                                             std::is_enum<Bare>::value || std::is_same<Bare, std::string>::value,
                                         Bare>::type;

template <typename T, bool = std::is_enum<T>::value>
struct NumberIn {
    typedef T type;
};
template <typename T>
struct NumberIn<T, true> : std::underlying_type<T> {};

template <typename T>
const Layout* layout_of_scalar() {
    typedef Layout::Kind Kind;
    static const Layout* const layout = [] {
        Layout* const made = new Layout;
        made->name = std::is_class<T>::value ? "string" : spelt(typeid(T).name());
        made->size = sizeof(T);
        made->kind = std::is_class<T>::value ? Kind::string
                     : std::is_same<T, bool>::value ? Kind::boolean
                     : std::is_floating_point<T>::value ? Kind::real
                     : std::is_signed<typename NumberIn<T>::type>::value ? Kind::signed_integer : Kind::unsigned_integer;
        return made;
    }();
    return layout;
}

// Stands for a number or a string in braces, and takes on the type that is wanted there. `source` gives its value.
template <typename Source>
struct AnyScalar {
    Source& source;

    template <typename T, typename Scalar = IfScalar<T>>
    operator T() {
        Scalar value = Scalar();
        std::vector<std::string> unset;
        layout_of_scalar<Scalar>()->fill(&value, source(*layout_of_scalar<Scalar>(), alignof(Scalar)), unset);
        return value;
    }
    // A wrapper such as `std::optional<int>` would pass for what it wraps.
    template <typename T, typename = typename T::value_type,
              typename = typename std::enable_if<!std::is_same<const T, const std::string>::value>::type>
    operator T() = delete;
};

struct AnyField {
    template <typename T>
    operator T() const;
};

template <typename T, typename... Fields>
auto takes(int) -> decltype(void(T{std::declval<Fields>()...}), std::true_type());
template <typename T, typename... Fields>
std::false_type takes(long);

// Lays the members out as a compiler does, and gives each a value of its own, by which that can be checked.
struct MemberSurvey {
    Layout layout;
    std::vector<Json> values;

    Json operator()(const Layout& type, std::size_t alignment) {
        const std::size_t offset = (layout.size + alignment - 1) / alignment * alignment;
        layout.members.push_back({"", offset, &type});
        layout.size = offset + type.size;
        const int count = static_cast<int>(layout.members.size());
        values.push_back(type.kind == Layout::Kind::string ? Json(std::to_string(count))
                         : type.kind == Layout::Kind::boolean ? Json(true)
                         : type.kind == Layout::Kind::real ? Json(count + 0.5) : Json(count));
        return values.back();
    }
};

// Gives an aggregate one more scalar for as long as it takes them. Those of an inner aggregate or array count one by one.
template <typename T, bool takes_more, typename... Scalars>
struct Aggregate {
    static const Layout* layout() {
        return layout(Truth<(sizeof...(Scalars) > 0) && !decltype(takes<T, Scalars..., AnyField>(0))::value>());
    }

private:
    static const Layout* layout(std::false_type) { return nullptr; }
    // Bit fields, packing and inner padding move members from where we expect them, and then the layout stays unknown.
    static const Layout* layout(std::true_type) {
        MemberSurvey survey;
        const T object{Scalars{survey}...};
        Layout& layout = survey.layout;
        if ((layout.size + alignof(T) - 1) / alignof(T) * alignof(T) != sizeof(T)) return nullptr;
        for (std::size_t index = 0; index < layout.members.size(); ++index) {
            const Layout::Member& member = layout.members[index];
            const char* const place = reinterpret_cast<const char*>(std::addressof(object)) + member.offset;
            if (member.type->read(place).dump() != survey.values[index].dump()) return nullptr;
        }
        layout.kind = Layout::Kind::record;
        layout.name = spelt(typeid(T).name());
        layout.size = sizeof(T);
        return new Layout(layout);
    }
};

typedef AnyScalar<MemberSurvey> SurveyedMember;

template <typename T, typename... Scalars>
struct Aggregate<T, true, Scalars...>
    : Aggregate<T, sizeof...(Scalars) < 64 && decltype(takes<T, Scalars..., SurveyedMember, SurveyedMember>(0))::value,
                Scalars..., SurveyedMember> {};

// Null unless `T` is an aggregate of numbers and strings. Its members have no names.
template <typename T>
const Layout* layout_of_aggregate() {
    return Aggregate<T, __is_aggregate(T) && !std::is_union<T>::value && decltype(takes<T, SurveyedMember>(0))::value>::layout();
}

// Makes a class whose constructor takes the one number or string that it holds.
template <typename T>
class SoleMember {
public:
    struct DoesNotApply {};

    const Json& value;

    // Throws DoesNotApply if `T` is no such class.
    T make() {
        constexpr bool may_fit = (sizeof(T) <= sizeof(double) && std::is_trivially_copyable<T>::value) || sizeof(T) == sizeof(std::string);
        return make(Truth<may_fit && !__is_aggregate(T) && std::is_move_constructible<T>::value>());
    }

    Json operator()(const Layout& type, std::size_t) const {
        if (type.size != sizeof(T)) throw DoesNotApply();
        return value;
    }

private:
    // A constructor that takes even this is a template, whose body may not compile for our stand-in.
    struct Unrelated {};

    T make(std::false_type) { throw DoesNotApply(); }
    T make(std::true_type) {
        return construct(Truth<decltype(takes<T, AnyScalar<SoleMember>>(0))::value && !decltype(takes<T, Unrelated>(0))::value>());
    }

    T construct(std::false_type) { throw DoesNotApply(); }
    T construct(std::true_type) { return T{AnyScalar<SoleMember>{*this}}; }
};

}  // namespace detail
}  // namespace devsbridge
