// The bytes of an object and of the memory that it owns, from which the same class in another process makes an equal one.
//
// C++ cannot list a class's fields. But its copy constructor visits them all, and what that allocates is what the object
// owns. A word that points into those blocks becomes an offset. One that points elsewhere means that there is no image.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <map>
#include <new>

#include "../json.hpp"
#include "executable.hpp"

namespace devsbridge {
namespace detail {

// The size of each block, by its address.
typedef std::map<std::uintptr_t, std::size_t> Blocks;

// Where `operator new` notes its blocks, while a copy is made. Only join.hpp has such an operator.
inline Blocks*& noted_blocks() {
    static thread_local Blocks* blocks = nullptr;
    return blocks;
}

// Keeps the optimizer from reasoning about bytes that are read as another type than they were written.
inline void escape(const void* storage) { __asm__ volatile("" : : "r"(storage) : "memory"); }

// Notes the blocks that are allocated while it lives.
struct Noting {
    explicit Noting(Blocks& blocks) { noted_blocks() = &blocks, escape(&blocks); }
    ~Noting() { escape(noted_blocks()), noted_blocks() = nullptr; }
};

// noting_new.hpp specializes this, so that `operator new` is replaced only in a program that asks `are_blocks_noted<true>`.
template <bool is_needed, typename = void>
struct NotingNew {};

template <bool is_needed>
bool are_blocks_noted() {
    (void)sizeof(NotingNew<is_needed>);
    static const bool are_noted = [] {
        Blocks blocks;
        const Noting noting(blocks);
        void* const probe = ::operator new(1);
        escape(probe);
        ::operator delete(probe);
        return !blocks.empty();
    }();
    return are_noted;
}

class Image {
public:
    // False if the object at `root` points to memory that is not in `blocks`.
    bool take(const void* root, std::size_t size, Blocks blocks, bool may_point) {
        blocks[reinterpret_cast<std::uintptr_t>(root)] = size;
        std::map<std::uintptr_t, std::size_t> offsets;
        const auto place = [&](std::uintptr_t start) -> std::size_t {
            if (offsets.count(start)) return offsets[start];
            const std::size_t offset = offsets[start] = (bytes_.size() + alignment - 1) / alignment * alignment;
            bytes_.resize(offset);
            return bytes_.append(reinterpret_cast<const char*>(start), blocks[start]), offset;
        };
        place(reinterpret_cast<std::uintptr_t>(root));
        for (std::size_t at = 0; may_point && at + sizeof(std::uintptr_t) <= bytes_.size(); at += sizeof(std::uintptr_t)) {
            std::uintptr_t word;
            std::memcpy(&word, &bytes_[at], sizeof word);
            auto block = blocks.upper_bound(word);
            // A pointer may stand just past the end of its block.
            const bool is_inside = block != blocks.begin() && (--block, word - block->first <= block->second);
            if (!is_inside && is_address(word)) return false;
            if (!is_inside) continue;
            has_low_pointers_ |= word <= UINT32_MAX;
            word += place(block->first) - block->first;
            std::memcpy(&bytes_[at], &word, sizeof word);
            pointers_.push_back(at);
        }
        return true;
    }

    bool has_low_pointers() const { return has_low_pointers_; }
    bool has_pointers_of(const Image& other) const { return pointers_ == other.pointers_; }

    void write(Json& json) const {
        std::string text;
        for (const char byte : bytes_) text += {digits()[byte >> 4 & 15], digits()[byte & 15]};
        json.set("bytes", text);
        if (!pointers_.empty()) json.set("pointers", Codec<std::vector<std::size_t>>::encode(pointers_));
    }

    // Memory that starts with the object. It is to be copied from, and never destroyed as an object.
    static std::vector<std::max_align_t> read(const Json& json, std::size_t least_size) {
        const std::string& text = json["bytes"].as_string();
        const std::size_t size = text.size() / 2;
        if (size < least_size || text.find_first_not_of(digits()) != std::string::npos) refuse();
        std::vector<std::max_align_t> memory(size / sizeof(std::max_align_t) + 1);
        unsigned char* const bytes = reinterpret_cast<unsigned char*>(memory.data());
        const auto value = [&](std::size_t at) { return std::strchr(digits(), text[at]) - digits(); };
        for (std::size_t at = 0; at < size; ++at) bytes[at] = static_cast<unsigned char>(value(2 * at) * 16 + value(2 * at + 1));
        for (const Json& pointer : json["pointers"].is_null() ? std::vector<Json>() : json["pointers"].as_array()) {
            const std::size_t at = pointer.as_integer<std::size_t>();
            std::uintptr_t word;
            if (at > size || size - at < sizeof word) refuse();
            std::memcpy(&word, bytes + at, sizeof word);
            if (word > size) refuse();
            word += reinterpret_cast<std::uintptr_t>(bytes);
            std::memcpy(bytes + at, &word, sizeof word);
        }
        escape(bytes);
        return memory;
    }

private:
    static constexpr std::size_t alignment = alignof(std::max_align_t);

    static const char* digits() { return "0123456789abcdef"; }
    [[noreturn]] static void refuse() { throw std::invalid_argument("its bytes are damaged, or are those of another class"); }

    // With -no-pie the program's static memory lies among the usual numbers. Such a word can go as it is, since it means
    // the same in every process of the program, whether it is a number or an address.
    static bool is_address(std::uintptr_t word) {
        if (Executable::own().is_fixed_address(word)) return false;
        static const std::uintptr_t page = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));
        constexpr unsigned long long beyond_all_memory = 1ull << 57;
        return word >= page && word < beyond_all_memory && msync(reinterpret_cast<void*>(word - word % page), 1, MS_ASYNC) == 0;
    }

    std::string bytes_;
    std::vector<std::size_t> pointers_;
    bool has_low_pointers_ = false;
};

}  // namespace detail
}  // namespace devsbridge
