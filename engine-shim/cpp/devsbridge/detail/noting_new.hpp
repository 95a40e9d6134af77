// The usual `operator new`, except that it notes the blocks of a message that is being copied for its image.
//
// A program gets it only if one of its message classes has a destructor. If that program defines the operator itself, it
// needs -DDEVSBRIDGE_NO_IMAGES. A sanitizer has its own, which must stay.
#pragma once

#include <cstdlib>

#include "image.hpp"

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define DEVSBRIDGE_SANITIZED
#endif
#endif

#if !defined(DEVSBRIDGE_NO_IMAGES) && !defined(DEVSBRIDGE_SANITIZED) && !defined(__SANITIZE_ADDRESS__)

namespace devsbridge {
namespace detail {

inline void* allocate(std::size_t size) {
    void* block;
    while (!(block = std::malloc(size ? size : 1))) {
        if (!std::get_new_handler()) throw std::bad_alloc();
        std::get_new_handler()();
    }
    if (Blocks* const blocks = noted_blocks()) {
        // What the copy leaves unwritten must not look like a pointer, or differ from run to run.
        std::memset(block, 0, size);
        // Noting a block allocates one.
        noted_blocks() = nullptr;
        const std::uintptr_t start = reinterpret_cast<std::uintptr_t>(block);
        blocks->erase(blocks->lower_bound(start), blocks->upper_bound(start + size));
        (*blocks)[start] = size;
        noted_blocks() = blocks;
    }
    return block;
}

}  // namespace detail
}  // namespace devsbridge

// A friend is defined only when its class is instantiated, and it belongs to the namespace of that class.
template <typename>
struct DevsbridgeNew {
    friend __attribute__((used, noinline, visibility("default"))) void* operator new(std::size_t size) { return devsbridge::detail::allocate(size); }
};

namespace devsbridge {
namespace detail {

template <typename Void>
struct NotingNew<true, Void> : DevsbridgeNew<Void> {};

}  // namespace detail
}  // namespace devsbridge

#endif
