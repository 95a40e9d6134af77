// A model's class as its fields, where those can be known.
#pragma once

#include "aggregates.hpp"
#include "debug_layouts.hpp"
#include "image.hpp"

namespace devsbridge {
namespace detail {

template <typename T>
class Fields {
public:
    // Null if nothing is known. It may be opaque, and then it only tells whether another program's is the same.
    static const Layout* layout() {
        static const Layout* const layout = [] {
            const Layout* const named = DebugLayouts::find(&Anchor<T>::pointer);
            if (!named || named->size != sizeof(T)) return layout_of_aggregate<T>();
            return named->kind == Layout::Kind::time ? record_of_seconds(*named) : named;
        }();
        return layout;
    }

    static bool are_known() { return layout() && layout()->kind != Layout::Kind::opaque; }
    static bool has_debug_information() { return layout() && (layout()->kind != Layout::Kind::record || layout()->has_names()); }

    static Json read(const T& object) { return layout()->read(std::addressof(object)); }

    // The fields that `value` leaves out are added to `unset`. They are as the default constructor leaves them, or zero.
    static T make(const Json& value, std::vector<std::string>& unset) {
        Draft draft;
        layout()->fill(std::addressof(draft.object()), value, unset);
        escape(std::addressof(draft.object()));
        return T(std::move(draft.object()));
    }

private:
    // A message that is itself a time travels as its text, so a link finds its seconds in a field.
    static const Layout* record_of_seconds(const Layout& time) {
        Layout* const record = new Layout;
        record->kind = Layout::Kind::record;
        record->name = spelt(typeid(T).name());
        record->size = time.size;
        record->members.push_back({"seconds", 0, &time});
        return record;
    }

    class Draft {
    public:
        Draft() {
            escape(storage_);
            construct(std::is_default_constructible<T>());
            escape(storage_);
        }
        ~Draft() {
            if (std::is_default_constructible<T>::value) object().~T();
            else if (!std::is_trivially_copyable<T>::value) layout()->destroy(storage_);
        }
        T& object() { return *static_cast<T*>(static_cast<void*>(storage_)); }

    private:
        void construct(std::true_type) { ::new (static_cast<void*>(storage_)) T(); }
        void construct(std::false_type) {
            if (std::is_trivially_copyable<T>::value) return;
            if (!layout()->is_plain()) throw std::invalid_argument("it has no default constructor");
            layout()->construct(storage_);
        }

        alignas(T) char storage_[sizeof(T)] = {};
    };
};

}  // namespace detail
}  // namespace devsbridge
