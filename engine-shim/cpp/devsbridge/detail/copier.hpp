// Takes the image of an object, from a copy that is made for the purpose.
#pragma once

#include "fields.hpp"
#include "image.hpp"

namespace devsbridge {
namespace detail {

// The table of a class's virtual functions has another address in each process.
template <typename T>
using MayHaveImage = Truth<std::is_copy_constructible<T>::value && !std::is_polymorphic<T>::value &&
#ifdef DEVSBRIDGE_NO_IMAGES
                           std::is_trivially_destructible<T>::value &&
#endif
                           !std::is_pointer<T>::value && alignof(T) <= alignof(std::max_align_t)>;

template <typename T>
class Copier {
public:
    // It adds nothing if the object has no image.
    static void add_image(const T&, Json&, std::false_type) {}
    static void add_image(const T& value, Json& json, std::true_type) {
        constexpr bool is_flat = std::is_trivially_destructible<T>::value;
        static bool is_tried = is_flat || are_blocks_noted<!is_flat>();
        Image taken;
        if (is_tried && take(value, taken, true)) taken.write(json);
        else is_tried = is_flat;
    }

private:
    // Padding is cleared, so that equal objects give equal bytes.
    static void clear_padding(T*, std::false_type) {}
    static void clear_padding(T* copy, std::true_type) {
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 11
        __builtin_clear_padding(copy);
#endif
        (void)copy;
    }

    // Where the heap lies among the usual numbers, one of those may point into the copy by chance. It cannot point into
    // a second copy too. A copy with no image is left, since its destructor might free what it shares with the original.
    static bool take(const T& value, Image& image, bool is_first) {
        static const bool may_point = alignof(T) >= alignof(void*) && !(Fields<T>::layout() && Fields<T>::layout()->holds_only_numbers());
        alignas(T) unsigned char storage[sizeof(T)] = {};
        escape(storage);
        Blocks blocks;
        T* const copy = (Noting{blocks}, ::new (static_cast<void*>(storage)) T(value));
        clear_padding(copy, Truth<std::is_trivially_copyable<T>::value>());
        escape(storage);
        if (!image.take(storage, sizeof storage, std::move(blocks), may_point)) return false;
        Image second;
        const bool is_sure = !is_first || !image.has_low_pointers() || (take(value, second, false) && second.has_pointers_of(image));
        copy->~T();
        return is_sure;
    }
};

}  // namespace detail
}  // namespace devsbridge
