// The entries of the program's own debug information, in DWARF 2 to 5 as g++ writes it with -g.
#pragma once

#include <vector>

#include "executable.hpp"

namespace devsbridge {
namespace detail {

class Dwarf {
public:
    // The numbers in this file are those of the DWARF 5 standard, chapter 7.
    enum class Tag {
        none = 0, array = 0x01, class_type = 0x02, enumeration = 0x04, member = 0x0d, pointer = 0x0f, reference = 0x10,
        structure = 0x13, alias = 0x16, union_type = 0x17, inheritance = 0x1c, subrange = 0x21, base = 0x24, constant = 0x26,
        enumerator = 0x28, template_type = 0x2f, variable = 0x34, volatile_type = 0x35, name_space = 0x39, template_pack = 0x4107,
    };

    // What we use of an entry. One that refers to another has that one's place, or else 0.
    struct Entry {
        Tag tag = Tag::none;
        const char* name = "";
        std::uint64_t type = 0, origin = 0, sibling = 0, size = 0, offset = 0, bits = 0, encoding = 0, value = 0, count = 0, address = 0;
        bool has_children = false, is_declaration = false, is_artificial = false, has_computed_offset = false;
        // The place after it, where its first child is if it has any.
        std::uint64_t end = 0;
    };

    Dwarf() {
        for (Cursor cursor = info_; cursor.at < cursor.size;) {
            Unit unit;
            unit.start = cursor.at;
            const std::uint64_t length = cursor.fixed(4), end = cursor.at + length, version = cursor.fixed(2);
            constexpr std::uint64_t full_unit = 1;
            const bool is_usual = version < 5 || cursor.fixed(1) == full_unit;
            if (version >= 5) cursor.take(1);
            unit.abbreviations = read_abbreviations(cursor.fixed(4));
            unit.root = cursor.at + (version < 5);
            if (is_usual) units_[end] = std::move(unit);
            cursor.at = end;
        }
    }

    // Those that have an address, and are defined outside any function or named namespace. That is where g++ defines
    // the static members of classes, also with -flto.
    std::vector<Entry> variables() const {
        std::vector<Entry> found, scopes;
        for (const auto& unit : units_) scopes.push_back(entry(unit.second.root));
        for (std::size_t index = 0; index < scopes.size(); ++index) {
            each_child(Entry(scopes[index]), [&](const Entry& child) {
                if (child.tag == Tag::variable && child.address) found.push_back(child);
                if (child.tag == Tag::name_space && !*child.name) scopes.push_back(child);
            });
        }
        return found;
    }

    std::vector<Entry> children(const Entry& parent) const {
        std::vector<Entry> found;
        each_child(parent, [&](const Entry& child) { found.push_back(child); });
        return found;
    }

    Entry entry(std::uint64_t place) const {
        const auto unit = units_.upper_bound(place);
        if (unit == units_.end()) throw std::out_of_range("an entry is in no unit");
        Cursor cursor = info_.moved_to(place);
        Entry entry;
        if (const std::uint64_t code = cursor.variable()) {
            const Abbreviation& abbreviation = unit->second.abbreviations.at(code);
            entry.tag = abbreviation.tag;
            entry.has_children = abbreviation.has_children;
            for (const Attribute& attribute : abbreviation.attributes) note(entry, attribute.name, read(cursor, attribute, unit->second));
        }
        entry.end = cursor.at;
        return entry;
    }

private:
    struct Attribute {
        std::uint64_t name, form, constant;
    };
    struct Abbreviation {
        Tag tag;
        bool has_children;
        std::vector<Attribute> attributes;
    };
    struct Unit {
        std::uint64_t start, root;
        std::map<std::uint64_t, Abbreviation> abbreviations;
    };
    // A number, or a text or a block of that many bytes.
    struct Value {
        std::uint64_t number;
        const char* bytes;
    };

    static constexpr std::uint64_t implicit_constant = 0x21;

    static std::map<std::uint64_t, Abbreviation> read_abbreviations(std::uint64_t place) {
        std::map<std::uint64_t, Abbreviation> all;
        Cursor cursor = Executable::own().section(".debug_abbrev").moved_to(place);
        while (const std::uint64_t code = cursor.variable()) {
            Abbreviation& abbreviation = all[code];
            abbreviation.tag = static_cast<Tag>(cursor.variable());
            abbreviation.has_children = cursor.fixed(1) != 0;
            for (;;) {
                const std::uint64_t name = cursor.variable(), form = cursor.variable();
                if (name == 0) break;
                abbreviation.attributes.push_back({name, form, form == implicit_constant ? cursor.variable(true) : 0});
            }
        }
        return all;
    }

    // Gives the place after the last child.
    template <typename Visit>
    std::uint64_t each_child(const Entry& parent, Visit visit) const {
        for (std::uint64_t place = parent.end; parent.has_children;) {
            const Entry child = entry(place);
            if (child.tag == Tag::none) return child.end;
            visit(child);
            place = child.sibling > place ? child.sibling : each_child(child, ignore);
        }
        return parent.end;
    }
    static void ignore(const Entry&) {}

    Value read(Cursor& cursor, const Attribute& attribute, const Unit& unit) const {
        const auto number = [](std::uint64_t value) { return Value{value, nullptr}; };
        const auto block = [&](std::uint64_t size) { return Value{size, cursor.take(size)}; };
        const auto skip = [&](std::uint64_t size) { return cursor.take(size), Value{0, nullptr}; };
        switch (attribute.form) {
            case 0x0b: case 0x0c: return number(cursor.fixed(1));                    // data1, flag
            case 0x05: return number(cursor.fixed(2));                               // data2
            case 0x06: case 0x10: case 0x17: return number(cursor.fixed(4));         // data4, ref_addr, sec_offset
            case 0x01: case 0x07: return number(cursor.fixed(8));                    // addr, data8
            case 0x0d: return number(cursor.variable(true));                         // sdata
            case 0x0f: return number(cursor.variable());                             // udata
            case 0x19: return number(1);                                             // flag_present
            case implicit_constant: return number(attribute.constant);
            case 0x11: return number(unit.start + cursor.fixed(1));                  // ref1
            case 0x12: return number(unit.start + cursor.fixed(2));                  // ref2
            case 0x13: return number(unit.start + cursor.fixed(4));                  // ref4
            case 0x15: return number(unit.start + cursor.variable());                // ref_udata
            case 0x08: return Value{0, cursor.text()};                               // string
            case 0x0e: return Value{0, strings_.moved_to(cursor.fixed(4)).take(1)};  // strp
            case 0x0a: return block(cursor.fixed(1));                                // block1
            case 0x03: return block(cursor.fixed(2));                                // block2
            case 0x04: return block(cursor.fixed(4));                                // block4
            case 0x09: case 0x18: return block(cursor.variable());                   // block, exprloc
            case 0x1f: return skip(4);                                               // line_strp
            case 0x20: return skip(8);                                               // ref_sig8
            case 0x1e: return skip(16);                                              // data16
            default: throw std::out_of_range("an attribute has a form that g++ does not write");
        }
    }

    static void note(Entry& entry, std::uint64_t attribute, const Value& value) {
        constexpr char address_operation = 0x03;
        switch (attribute) {
            case 0x01: entry.sibling = value.number; break;
            case 0x03: entry.name = value.bytes ? value.bytes : ""; break;
            case 0x0b: entry.size = value.number; break;
            case 0x0d: entry.bits = value.number; break;
            case 0x1c: entry.value = value.number; break;
            case 0x2f: entry.count = value.number + 1; break;          // upper_bound
            case 0x31: case 0x47: entry.origin = value.number; break;  // abstract_origin, specification
            case 0x34: entry.is_artificial = true; break;
            case 0x37: entry.count = value.number; break;
            case 0x38: case 0x6b:                                      // data_member_location, data_bit_offset
                entry.offset = value.number;
                entry.has_computed_offset = value.bytes != nullptr;
                break;
            case 0x3c: entry.is_declaration = true; break;
            case 0x3e: entry.encoding = value.number; break;
            case 0x49: entry.type = value.number; break;
            case 0x02:                                                 // location
                if (value.bytes && value.number == 9 && *value.bytes == address_operation) std::memcpy(&entry.address, value.bytes + 1, 8);
                break;
        }
    }

    const Cursor info_ = Executable::own().section(".debug_info"), strings_ = Executable::own().section(".debug_str");
    // By the place at which each ends.
    std::map<std::uint64_t, Unit> units_;
};

}  // namespace detail
}  // namespace devsbridge
