// What `check` shows of a port: the `type` of its values, and a `sample` of one as a link reads it.
#pragma once

#include "forms.hpp"

namespace devsbridge {
namespace detail {

template <typename T, typename = void>
struct PortDescription {
    static Json get() { return Json::object().set("type", spelt(typeid(T).name())); }
};

inline Json description_of(const Layout& layout) { return Json::object().set("type", layout.description()).set("sample", layout.sample()); }

template <typename T>
struct PortDescription<T, typename std::enable_if<!std::is_enum<IfScalar<T>>::value>::type> {
    static Json get() { return description_of(*layout_of_scalar<T>()); }
};

template <typename T>
struct PortDescription<T, typename std::enable_if<std::is_base_of<Object<T>, Form<T>>::value ||
                                                  (std::is_enum<T>::value && !HasCodec<T>::value)>::type> {
    static Json get() {
        if (Fields<T>::are_known()) return description_of(*Fields<T>::layout());
        const char* const hint = Fields<T>::has_debug_information() ? "" : " (compile with -g to see inside)";
        return Json::object().set("type", spelt(typeid(T).name()) + hint);
    }
};

template <typename T>
struct PortDescription<T*, typename std::enable_if<CanFollow<typename std::remove_cv<T>::type>::value && !HasCodec<T*>::value>::type>
    : PortDescription<typename std::remove_cv<T>::type> {};

template <typename T>
struct PortDescription<std::shared_ptr<T>, typename std::enable_if<!HasCodec<std::shared_ptr<T>>::value>::type> : PortDescription<T*> {};

template <typename T>
struct PortDescription<std::vector<T>> {
    static Json get() {
        const Json item = PortDescription<T>::get();
        Json list = Json::object().set("type", '[' + item["type"].as_string() + ']');
        return item["sample"].is_null() ? list : list.set("sample", Json::array({item["sample"]}));
    }
};

}  // namespace detail
}  // namespace devsbridge
