// The usual `operator new`, except that it notes the blocks of a message that is being copied for its image.
//
// A program that defines the operator itself needs -DDEVSBRIDGE_NO_IMAGES. A sanitizer has its own, which must stay.
#pragma once

#include <cstdlib>

#include "image.hpp"

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define DEVSBRIDGE_SANITIZED
#endif
#endif

#if !defined(DEVSBRIDGE_NO_IMAGES) && !defined(DEVSBRIDGE_SANITIZED) && !defined(__SANITIZE_ADDRESS__)

__attribute__((weak)) void* operator new(std::size_t size) {
    void* block;
    while (!(block = std::malloc(size ? size : 1))) {
        if (!std::get_new_handler()) throw std::bad_alloc();
        std::get_new_handler()();
    }
    if (devsbridge::detail::Blocks* const blocks = devsbridge::detail::noted_blocks()) {
        // What the copy leaves unwritten must not look like a pointer, or differ from run to run.
        std::memset(block, 0, size);
        // Noting a block allocates one.
        devsbridge::detail::noted_blocks() = nullptr;
        const std::uintptr_t start = reinterpret_cast<std::uintptr_t>(block);
        blocks->erase(blocks->lower_bound(start), blocks->upper_bound(start + size));
        (*blocks)[start] = size;
        devsbridge::detail::noted_blocks() = blocks;
    }
    return block;
}

#endif
