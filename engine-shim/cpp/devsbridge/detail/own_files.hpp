// Every part of a split runs the same `main`, so all would write the same logs, over each other. In the federate `a`,
// `log.csv` therefore means `log.a.csv` from the moment at which the program writes, renames or removes it. A program
// that `check` starts must leave the user's results alone, so its files lie beside its pipes, and go with them.
//
// This replaces the functions of glibc through which streams and `std::filesystem` reach a file by its name. It uses no
// heap, because the order of an adevs model's addresses must be the same in every part.
#pragma once

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#if defined(__GLIBC__) && defined(__LP64__)

extern "C" FILE* devsbridge_open_stream(const char*, const char*) __asm__("_IO_fopen");

namespace devsbridge {
namespace detail {

// AT_FDCWD and AT_SYMLINK_NOFOLLOW. Their header would take the name `open` from the user's program.
constexpr int working_folder = -100, not_through_links = 0x100;

class OwnFile {
public:
    explicit OwnFile(const char* path) : shared_(path) {
        const char* const part = std::getenv("DEVSBRIDGE_PART");
        const char* const pipe = is_describing() ? std::getenv("DEVSBRIDGE_OUT") : nullptr;
        if ((!part && !pipe) || !path || std::strncmp(path, "/dev/", 5) == 0 || std::strncmp(path, "/proc/", 6) == 0) return;
        const int earlier_error = errno;
        const char* const slash = std::strrchr(path, '/');
        const char* const name = slash ? slash + 1 : path;
        struct stat status;
        const bool is_other_kind = fstatat(working_folder, path, &status, 0) == 0 && !S_ISREG(status.st_mode);
        std::snprintf(own_, sizeof own_, "%.*s.", static_cast<int>(name - path), path);
        if (*name && !is_other_kind && fstatat(working_folder, own_, &status, 0) == 0) {
            // One file has many paths, so it is known by its folder's number and its name.
            key_ = (status.st_ino * 31 + status.st_dev) * multiplier;
            for (const char* letter = name; *letter; ++letter) key_ = (key_ ^ static_cast<unsigned char>(*letter)) * multiplier;
            const char* const ending = std::strchr(name, '.') ? std::strrchr(name, '.') : name + std::strlen(name);
            if (pipe) std::snprintf(own_, sizeof own_, "%s.%lx", pipe, key_);
            else std::snprintf(own_, sizeof own_, "%.*s.%s%s", static_cast<int>(ending - path), path, part, ending);
        }
        errno = earlier_error;
    }

    // For reading and testing. Until the program has changed the file, what an earlier run has left does not count.
    const char* current() const { return key_ && slot() == key_ ? own_ : shared_; }

    // For a change that does not keep the content.
    const char* to_replace() {
        if (!key_ || slot() == key_) return current();
        slot() = key_;
        if (!is_describing()) std::fprintf(stderr, "devsbridge: mended %s: this part has %s in its place\n", shared_, own_);
        return own_;
    }

    // For a change that starts from the content, which the program's own file takes over from the shared one.
    const char* to_edit() {
        if (!key_ || current() == own_ || !exists(shared_)) return current();
        FILE* const from = devsbridge_open_stream(shared_, "rb");
        FILE* const to = from ? devsbridge_open_stream(to_replace(), "wb") : nullptr;
        char block[4096];
        while (const std::size_t size = to ? std::fread(block, 1, sizeof block, from) : 0) std::fwrite(block, 1, size, to);
        if (from) std::fclose(from);
        if (to) std::fclose(to);
        return own_;
    }

    // A part goes on with the file that it appended to in an earlier run, as the program alone does.
    const char* to_append() { return key_ && !exists(own_) && exists(shared_) ? to_edit() : to_replace(); }

    // The shared file stays, since the other parts may not have read it yet.
    int remove() {
        const bool hides_shared = key_ && current() == shared_ && exists(shared_);
        return unlinkat(working_folder, to_replace(), 0) == 0 || hides_shared ? 0 : -1;
    }

private:
    static constexpr unsigned long multiplier = 1099511628211ul;

    static bool is_describing() {
        const char* const flags = std::getenv("DEVSBRIDGE_FLAGS");
        return flags && std::strstr(flags, "\"--describe\"");
    }

    static bool exists(const char* path) { return faccessat(working_folder, path, F_OK, 0) == 0; }

    // The place of this file in a hash table of those that the program has changed. A full table forgets one.
    unsigned long& slot() const {
        constexpr unsigned long room = 1 << 16;
        static unsigned long keys[room];
        unsigned long place = key_;
        while (keys[place % room] && keys[place % room] != key_ && place - key_ < room) ++place;
        return keys[place % room];
    }

    const char* const shared_;
    char own_[PATH_MAX];
    // It is 0 if all share the file.
    unsigned long key_ = 0;
};

inline FILE* open_own(const char* path, const char* mode) {
    OwnFile file(path);
    const char* const chosen = mode[0] == 'w' ? file.to_replace() : mode[0] == 'a' ? file.to_append()
                               : std::strchr(mode, '+') ? file.to_edit() : file.current();
    return devsbridge_open_stream(chosen, mode);
}

inline int stat_own(const char* path, struct stat* status, int flags) { return fstatat(working_folder, OwnFile(path).current(), status, flags); }

inline int rename_own(const char* from, const char* to) {
    OwnFile source(from), target(to);
    struct stat status;
    if (stat_own(from, &status, not_through_links) != 0) return -1;
    return renameat(working_folder, source.to_edit(), working_folder, S_ISDIR(status.st_mode) ? to : target.to_replace());
}

inline int remove_own(const char* path) { return OwnFile(path).remove() == 0 ? 0 : errno == EISDIR ? rmdir(path) : -1; }

}  // namespace detail
}  // namespace devsbridge

// Each has a name of ours in the source, since glibc's headers may already have turned `stat` into `stat64`.
#define DEVSBRIDGE_REPLACE(result, name, parameters, call)                                                        \
    extern "C" result devsbridge_##name parameters __asm__(#name) __attribute__((weak, visibility("default"))); \
    extern "C" result devsbridge_##name parameters { return call; }

DEVSBRIDGE_REPLACE(FILE*, fopen, (const char* path, const char* mode), devsbridge::detail::open_own(path, mode))
DEVSBRIDGE_REPLACE(FILE*, fopen64, (const char* path, const char* mode), devsbridge::detail::open_own(path, mode))
DEVSBRIDGE_REPLACE(int, rename, (const char* from, const char* to), devsbridge::detail::rename_own(from, to))
DEVSBRIDGE_REPLACE(int, remove, (const char* path), devsbridge::detail::remove_own(path))
DEVSBRIDGE_REPLACE(int, unlink, (const char* path), devsbridge::detail::OwnFile(path).remove())
DEVSBRIDGE_REPLACE(int, access, (const char* path, int mode),
                   faccessat(devsbridge::detail::working_folder, devsbridge::detail::OwnFile(path).current(), mode, 0))
// An older glibc defines these in its headers.
#if __GLIBC_PREREQ(2, 33)
DEVSBRIDGE_REPLACE(int, stat, (const char* path, struct stat* status), devsbridge::detail::stat_own(path, status, 0))
DEVSBRIDGE_REPLACE(int, stat64, (const char* path, struct stat* status), devsbridge::detail::stat_own(path, status, 0))
DEVSBRIDGE_REPLACE(int, lstat, (const char* path, struct stat* status),
                   devsbridge::detail::stat_own(path, status, devsbridge::detail::not_through_links))
DEVSBRIDGE_REPLACE(int, lstat64, (const char* path, struct stat* status),
                   devsbridge::detail::stat_own(path, status, devsbridge::detail::not_through_links))
#endif

#undef DEVSBRIDGE_REPLACE

#endif
