// The file of the running program. It is read only if it is 64-bit ELF with the low byte first, as on Linux.
//
// The system's headers for this define hundreds of macros, which would reach every file of the user's program.
#pragma once

#include <sys/mman.h>
#include <sys/stat.h>

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <map>
#include <stdexcept>
#include <string>

#ifdef __ELF__
// The linker puts these at the two ends of the program's code and static data.
extern "C" const char devsbridge_program_start[] __asm__("__ehdr_start") __attribute__((weak, visibility("hidden")));
extern "C" const char devsbridge_program_end[] __asm__("_end") __attribute__((weak));
#endif

namespace devsbridge {
namespace detail {

// The FNV-1a hash, as 16 digits.
inline std::string digest(const char* bytes, std::size_t size) {
    unsigned long long hash = 14695981039346656037ull;
    for (std::size_t at = 0; at < size; ++at) hash = (hash ^ static_cast<unsigned char>(bytes[at])) * 1099511628211ull;
    char digits[17];
    std::snprintf(digits, sizeof digits, "%016llx", hash);
    return digits;
}

// A place in a part of the file. Reading past the part's end throws std::out_of_range.
struct Cursor {
    const char* bytes;
    std::size_t size, at;

    Cursor moved_to(std::uint64_t place) const { return Cursor{bytes, size, static_cast<std::size_t>(place)}; }

    const char* take(std::uint64_t count) {
        if (at > size || count > size - at) throw std::out_of_range("the program's file is damaged");
        at += count;
        return bytes + at - count;
    }
    std::uint64_t fixed(std::size_t count) {
        std::uint64_t value = 0;
        std::memcpy(&value, take(count), count);
        return value;
    }
    // LEB128, which has seven bits in each byte.
    std::uint64_t variable(bool is_signed = false) {
        std::uint64_t value = 0;
        for (unsigned shift = 0;; shift += 7) {
            const std::uint64_t byte = static_cast<unsigned char>(*take(1));
            if (shift < 64) value |= (byte & 0x7f) << shift;
            if (byte < 0x80) return is_signed && byte >= 0x40 && shift < 57 ? value | ~std::uint64_t() << (shift + 7) : value;
        }
    }
    const char* text() {
        const char* const start = take(0);
        return take(strnlen(start, size - at) + 1);
    }
};

class Executable {
public:
    static const Executable& own() {
        static const Executable* const executable = new Executable;
        return *executable;
    }

    // It is the same only in two processes of one program, and empty if the file cannot be read.
    const std::string& identity() const { return identity_; }

    // It is empty if the section is missing or compressed.
    Cursor section(const std::string& name) const {
        const auto found = sections_.find(name);
        return found == sections_.end() ? Cursor{"", 0, 0} : found->second;
    }

    // The address that the file gives to a variable.
    std::uint64_t address_of(const void* variable) const { return reinterpret_cast<std::uintptr_t>(variable) - (is_fixed_ ? 0 : start_); }

    // Whether this address is in the static memory of a program that is always loaded at one place, as with -no-pie.
    bool is_fixed_address(std::uintptr_t address) const { return is_fixed_ && address >= start_ && address < end_; }

private:
    Executable() {
#ifdef __ELF__
        start_ = reinterpret_cast<std::uintptr_t>(devsbridge_program_start);
        end_ = reinterpret_cast<std::uintptr_t>(devsbridge_program_end);
#endif
        std::FILE* const stream = std::fopen("/proc/self/exe", "rb");
        if (!stream) return;
        struct stat status;
        const std::size_t size = fstat(fileno(stream), &status) == 0 ? static_cast<std::size_t>(status.st_size) : 0;
        const void* const bytes = mmap(nullptr, size, PROT_READ, MAP_PRIVATE, fileno(stream), 0);
        std::fclose(stream);
        if (bytes == MAP_FAILED) return;
        const Cursor file{static_cast<const char*>(bytes), size, 0};
        try {
            if (std::memcmp(Cursor(file).take(6), "\177ELF\2\1", 6) == 0) find_sections(file);
        } catch (const std::out_of_range&) {
            sections_.clear();
        }
        const Cursor build = section(".note.gnu.build-id");
        identity_ = build.size > 0 ? digest(build.bytes, build.size) : digest(file.bytes, file.size);
    }

    // The numbers are the places of fields in the headers of the file and of a section.
    void find_sections(const Cursor& file) {
        constexpr std::uint64_t header_size = 64, fixed_type = 2, compressed_flag = 0x800, type_with_no_bytes = 8;
        is_fixed_ = file.moved_to(16).fixed(2) == fixed_type;
        const std::uint64_t table = file.moved_to(40).fixed(8), count = file.moved_to(60).fixed(2);
        const std::uint64_t names = file.moved_to(table + header_size * file.moved_to(62).fixed(2) + 24).fixed(8);
        for (std::uint64_t header = table; header < table + count * header_size; header += header_size) {
            if (file.moved_to(header + 4).fixed(4) == type_with_no_bytes || file.moved_to(header + 8).fixed(8) & compressed_flag) continue;
            const std::size_t size = file.moved_to(header + 32).fixed(8);
            const char* const bytes = file.moved_to(file.moved_to(header + 24).fixed(8)).take(size);
            sections_[file.moved_to(names + file.moved_to(header).fixed(4)).text()] = Cursor{bytes, size, 0};
        }
    }

    std::map<std::string, Cursor> sections_;
    std::string identity_;
    std::uintptr_t start_ = 0, end_ = 0;
    bool is_fixed_ = false;
};

}  // namespace detail
}  // namespace devsbridge
