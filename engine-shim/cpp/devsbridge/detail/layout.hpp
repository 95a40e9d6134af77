// Where the fields of a class lie in its bytes, and how they are read as JSON and filled from it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <new>
#include <set>

#include "ndtime.hpp"

namespace devsbridge {
namespace detail {

struct Layout {
    // An opaque type is one whose parts we cannot reach: a pointer, a union, a bit field, or most classes of the library.
    // A time is an NDTime.
    enum class Kind { opaque, boolean, signed_integer, unsigned_integer, real, string, characters, array, vector, record, time };
    struct Member {
        // It is empty where only the order of the members is known.
        std::string name;
        std::size_t offset;
        const Layout* type;
    };

    Kind kind = Kind::opaque;
    std::string name;
    std::size_t size = 0;
    // For an opaque type these are the types that it is made from, which count only in its signature.
    std::vector<Member> members;
    // Of an array or a vector.
    const Layout* item = nullptr;
    std::vector<std::pair<std::string, long long>> enumerators;
    bool is_polymorphic = false;

    bool has_names() const { return members.empty() || !members[0].name.empty(); }

    bool is_only_a_time() const { return kind == Kind::record && members.size() == 1 && members[0].type->kind == Kind::time; }

    bool holds_only_numbers() const {
        return all_parts([](const Layout& part) {
            return part.kind != Kind::opaque && part.kind != Kind::string && part.kind != Kind::vector && !part.is_polymorphic;
        });
    }
    // Whether `construct` can make one, with no constructor of the model's.
    bool is_plain() const {
        return all_parts([](const Layout& part) { return part.kind != Kind::opaque && !part.is_polymorphic; });
    }

    // Two programs that give the same signature lay the type out alike.
    std::string signature() const {
        std::set<const Layout*> seen;
        return signature(seen);
    }

    // As in `Job {id: int, note: string}`.
    std::string description(int depth = 0) const {
        constexpr int deepest = 3;
        if (kind == Kind::string || kind == Kind::characters) return "string";
        if (item) return "[" + item->description(depth + 1) + "]";
        std::string list;
        for (const auto& enumerator : enumerators) list += (list.empty() ? "" : ", ") + enumerator.first + " = " + std::to_string(enumerator.second);
        if (!list.empty()) return name + " (" + list + ")";
        if (kind != Kind::record || depth > deepest) return name;
        for (const Member& member : members) {
            list += (list.empty() ? "" : ", ") + (has_names() ? member.name + ": " : "") + member.type->description(depth + 1);
        }
        return name + (has_names() ? " {" + list + "}" : " [" + list + "]");
    }

    // A record, or a list if the members have no names. An opaque part reads as null.
    Json read(const void* object) const {
        const char* const at = static_cast<const char*>(object);
        switch (kind) {
            case Kind::opaque: return Json();
            case Kind::boolean: return *at != 0;
            case Kind::signed_integer: return read_integer<std::int8_t, std::int16_t, std::int32_t, std::int64_t>(at);
            case Kind::unsigned_integer: return read_integer<std::uint8_t, std::uint16_t, std::uint32_t, std::uint64_t>(at);
            case Kind::real: return size == sizeof(float) ? Json(load<float>(at)) : Json(load<double>(at));
            case Kind::string: return text_or_bytes(*static_cast<const std::string*>(object));
            case Kind::characters: return text_or_bytes(std::string(at, std::find(at, at + size, '\0')));
            case Kind::array: return read_items(at, at + size);
            case Kind::vector: return read_items(load<Vector>(at).begin, load<Vector>(at).end);
            case Kind::time: return load<NDTimeValue>(at).seconds();
            case Kind::record: break;
        }
        return of_members([&](const Member& member) { return member.type->read(at + member.offset); });
    }

    // A value of the shape that `read` gives.
    Json sample() const {
        switch (kind) {
            case Kind::opaque: return Json();
            case Kind::boolean: return true;
            case Kind::signed_integer: case Kind::unsigned_integer: return enumerators.empty() ? 1 : enumerators[0].second;
            case Kind::real: case Kind::time: return 1.0;
            case Kind::string: case Kind::characters: return "text";
            case Kind::array: return Json::array(std::vector<Json>(size / item->size, item->sample()));
            // A class may hold a vector of itself.
            case Kind::vector: return item->kind == Kind::record && !item->holds_only_numbers() ? Json::array() : Json::array({item->sample()});
            case Kind::record: break;
        }
        return of_members([](const Member& member) { return member.type->sample(); });
    }

    // Sets a live object from a value. The fields that a record leaves out keep their values, and are added to `unset`.
    void fill(void* object, const Json& value, std::vector<std::string>& unset) const {
        char* const at = static_cast<char*>(object);
        switch (kind) {
            case Kind::opaque: throw std::invalid_argument("a `" + name + "` cannot be made from a value");
            case Kind::boolean: return store(at, value.as_integer<bool>());
            case Kind::signed_integer: return fill_integer<std::int8_t, std::int16_t, std::int32_t, std::int64_t>(at, value);
            case Kind::unsigned_integer: return fill_integer<std::uint8_t, std::uint16_t, std::uint32_t, std::uint64_t>(at, value);
            case Kind::real: return size == sizeof(float) ? store(at, static_cast<float>(value.as_double())) : store(at, value.as_double());
            case Kind::string: *static_cast<std::string*>(object) = text_of(value); return;
            case Kind::characters: return fill_characters(at, text_of(value));
            case Kind::array: return fill_items(at, size / item->size, value, unset);
            case Kind::vector: return fill_vector(at, value, unset);
            case Kind::record: return fill_record(at, value, unset);
            case Kind::time: return store(at, time_of(value));
        }
    }

    // Makes an empty object of a plain layout in memory that is zero.
    void construct(char* at) const {
        if (kind == Kind::string) ::new (static_cast<void*>(at)) std::string();
        if (kind == Kind::time) store(at, NDTimeValue());
        each_within(at, &Layout::construct);
    }
    void destroy(char* at) const {
        if (kind == Kind::string) reinterpret_cast<std::string*>(at)->~basic_string();
        each_within(at, &Layout::destroy);
        if (kind != Kind::vector) return;
        ::operator delete(load<Vector>(at).begin);
        store(at, Vector());
    }

private:
    // What a `std::vector` is in both libstdc++ and libc++.
    struct Vector {
        char *begin, *end, *end_of_room;
    };

    template <typename T>
    static T load(const char* at) {
        T value;
        std::memcpy(static_cast<void*>(&value), at, sizeof value);
        return value;
    }
    template <typename T>
    static void store(char* at, T value) {
        std::memcpy(at, &value, sizeof value);
    }

    template <typename Value>
    Json of_members(Value value_of) const {
        Json record = Json::object();
        std::vector<Json> list;
        for (const Member& member : members) {
            if (has_names()) record.set(member.name, value_of(member));
            else list.push_back(value_of(member));
        }
        return has_names() ? record : Json::array(std::move(list));
    }

    bool all_parts(bool (*holds)(const Layout&)) const {
        std::set<const Layout*> seen;
        for (std::vector<const Layout*> left{this}; !left.empty();) {
            const Layout* const part = left.back();
            left.pop_back();
            if (!part || !seen.insert(part).second) continue;
            if (!holds(*part)) return false;
            left.push_back(part->item);
            for (const Member& member : part->members) left.push_back(member.type);
        }
        return true;
    }

    std::string signature(std::set<const Layout*>& around) const {
        std::string text = name + ':' + std::to_string(static_cast<int>(kind)) + ':' + std::to_string(size);
        if (!around.insert(this).second) return text;
        for (const auto& enumerator : enumerators) text += ' ' + enumerator.first + '=' + std::to_string(enumerator.second);
        for (const Member& member : members) text += '(' + member.name + '@' + std::to_string(member.offset) + member.type->signature(around) + ')';
        return item ? text + '[' + item->signature(around) + ']' : text;
    }

    void each_within(char* at, void (Layout::*act)(char*) const) const {
        for (const Member& member : members) (member.type->*act)(at + member.offset);
        if (!item) return;
        const Vector items = kind == Kind::vector ? load<Vector>(at) : Vector{at, at + size, nullptr};
        for (char* next = items.begin; next != items.end; next += item->size) (item->*act)(next);
    }

    // The pipes carry only UTF-8, so any other string is a list of its bytes.
    static Json text_or_bytes(const std::string& text) {
        for (std::size_t at = 0; at < text.size();) {
            const unsigned char first = static_cast<unsigned char>(text[at++]);
            const int trailing = first < 0x80 ? 0 : first < 0xe0 ? 1 : first < 0xf0 ? 2 : 3;
            unsigned long code = first & (0x7f >> trailing);
            int found = 0;
            for (; found < trailing && (text[at] & 0xc0) == 0x80; ++found) code = code << 6 | (text[at++] & 0x3f);
            const unsigned long least[] = {0, 0x80, 0x800, 0x10000};
            const bool is_letter = code >= least[trailing] && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
            if ((first & 0xc0) != 0x80 && found == trailing && is_letter) continue;
            return Codec<std::vector<unsigned char>>::encode({text.begin(), text.end()});
        }
        return text;
    }
    static std::string text_of(const Json& value) {
        if (value.kind() != Json::Kind::array) return value.as_string();
        const auto bytes = Codec<std::vector<unsigned char>>::decode(value);
        return {bytes.begin(), bytes.end()};
    }

    static NDTimeValue time_of(const Json& value) {
        if (value.kind() == Json::Kind::number) return NDTimeValue::of_seconds(value.as_double());
        return NDTimeValue::of_text(value.kind() == Json::Kind::string ? value.as_string() : value.dump());
    }

    template <typename Of1, typename Of2, typename Of4, typename Of8>
    Json read_integer(const char* at) const {
        return size == 1 ? Json(load<Of1>(at)) : size == 2 ? Json(load<Of2>(at)) : size == 4 ? Json(load<Of4>(at)) : Json(load<Of8>(at));
    }

    Json read_items(const char* at, const char* end) const {
        std::vector<Json> items;
        for (; at != end; at += item->size) items.push_back(item->read(at));
        return Json::array(std::move(items));
    }

    // A word may name an enumerator, and one letter may stand for a `char`.
    Json number_of(const Json& value) const {
        if (value.kind() != Json::Kind::string) return value;
        std::string words;
        for (const auto& enumerator : enumerators) {
            if (enumerator.first == value.as_string()) return enumerator.second;
            words += (words.empty() ? "" : ", ") + enumerator.first;
        }
        if (!words.empty()) throw std::invalid_argument(value.dump() + " is no `" + name + "`; that has " + words);
        return name == "char" && value.as_string().size() == 1 ? Json(value.as_string()[0]) : value;
    }

    template <typename Of1, typename Of2, typename Of4, typename Of8>
    void fill_integer(char* at, const Json& value) const {
        const Json number = number_of(value);
        if (size == 1) store(at, number.as_integer<Of1>());
        if (size == 2) store(at, number.as_integer<Of2>());
        if (size == 4) store(at, number.as_integer<Of4>());
        if (size == 8) store(at, number.as_integer<Of8>());
    }

    void fill_characters(char* at, const std::string& text) const {
        if (text.size() >= size) throw std::invalid_argument("`" + text.substr(0, 200) + "` does not fit in a char[" + std::to_string(size) + "]");
        std::memcpy(at, text.c_str(), text.size() + 1);
    }

    static void require_count(const Json& list, std::size_t count) {
        if (list.as_array().size() == count) return;
        throw std::invalid_argument(list.dump().substr(0, 200) + " does not have " + std::to_string(count) + " items");
    }

    void fill_items(char* at, std::size_t count, const Json& list, std::vector<std::string>& unset) const {
        require_count(list, count);
        for (std::size_t index = 0; index < count; ++index) item->fill(at + index * item->size, list.as_array()[index], unset);
    }

    void fill_vector(char* at, const Json& list, std::vector<std::string>& unset) const {
        if (!item->is_plain()) throw std::invalid_argument("a vector of `" + item->name + "` cannot be made from a value");
        const std::size_t count = list.as_array().size(), bytes = count * item->size;
        destroy(at);
        if (count == 0) return;
        char* const items = static_cast<char*>(std::memset(::operator new(bytes), 0, bytes));
        store(at, Vector{items, items + bytes, items + bytes});
        construct(at);
        fill_items(items, count, list, unset);
    }

    void fill_member(char* at, std::size_t index, const Json& value, std::vector<std::string>& unset) const {
        try {
            members[index].type->fill(at + members[index].offset, value, unset);
        } catch (const std::invalid_argument& error) {
            const std::string field = has_names() ? '`' + members[index].name + '`' : std::to_string(index + 1);
            throw std::invalid_argument("in field " + field + ", " + error.what());
        }
    }

    void fill_record(char* at, const Json& value, std::vector<std::string>& unset) const {
        const bool is_record = value.kind() == Json::Kind::object, is_list = value.kind() == Json::Kind::array;
        if (is_record && has_names()) return fill_named(at, value, unset);
        if (members.size() == 1 && !is_record && (!is_list || members[0].type->item)) {
            return fill_member(at, 0, value, unset);
        }
        if (members.size() == 1 && is_record && value.keys().size() == 1) return fill_member(at, 0, value[value.keys()[0]], unset);
        if (is_record) throw std::invalid_argument("the names of its fields are not known");
        if (!is_list) throw std::invalid_argument("it has " + std::to_string(members.size()) + " fields");
        require_count(value, members.size());
        for (std::size_t index = 0; index < members.size(); ++index) fill_member(at, index, value.as_array()[index], unset);
    }

    void fill_named(char* at, const Json& record, std::vector<std::string>& unset) const {
        const std::vector<std::string>& keys = record.keys();
        for (const std::string& key : keys) {
            const auto is_named = [&](const Member& member) { return member.name == key; };
            if (std::none_of(members.begin(), members.end(), is_named)) throw std::invalid_argument("it has no field `" + key + "`");
        }
        for (std::size_t index = 0; index < members.size(); ++index) {
            const std::string& field = members[index].name;
            if (std::count(keys.begin(), keys.end(), field)) fill_member(at, index, record[field], unset);
            else if (!std::count(unset.begin(), unset.end(), field)) unset.push_back(field);
        }
    }
};

}  // namespace detail
}  // namespace devsbridge
