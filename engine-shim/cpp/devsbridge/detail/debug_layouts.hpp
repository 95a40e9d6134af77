// The layout of any class, with the names of its fields, in a program that was compiled with -g.
#pragma once

#include <list>

#include "dwarf.hpp"
#include "layout.hpp"

namespace devsbridge {
namespace detail {

// The debug information gives this variable's address and type. That finds the entry of `T` with no use of its name,
// which the compiler spells in one way there and in another for `typeid`.
template <typename T>
struct Anchor {
    static T* pointer;
};
template <typename T>
T* Anchor<T>::pointer = nullptr;

class DebugLayouts {
public:
    // Null if the debug information is missing, or does not show the type.
    static const Layout* find(const void* anchor) {
        try {
            static DebugLayouts* const layouts = new DebugLayouts;
            return layouts->pointed_to_by(Executable::own().address_of(anchor));
        } catch (const std::out_of_range&) {
            return nullptr;
        }
    }

private:
    typedef Dwarf::Entry Entry;
    typedef Dwarf::Tag Tag;
    typedef Layout::Kind Kind;

    // Each file of the program has an entry for the anchor, and some may only declare the class.
    const Layout* pointed_to_by(std::uint64_t address) {
        for (Entry variable : variables_) {
            if (variable.address != address) continue;
            while (!variable.type && variable.origin) variable = dwarf_.entry(variable.origin);
            const Layout* const layout = variable.type ? of(dwarf_.entry(variable.type).type) : nullptr;
            if (layout && layout->size > 0) return layout;
        }
        return nullptr;
    }

    Layout& add() { return *layouts_.insert(layouts_.end(), Layout()); }

    const Layout* of(std::uint64_t place) {
        if (known_.count(place)) return known_[place];
        const Entry entry = place ? dwarf_.entry(place) : Entry();
        if (entry.tag == Tag::alias || entry.tag == Tag::constant || entry.tag == Tag::volatile_type) return of(entry.type);
        Layout& layout = add();
        known_[place] = &layout;
        layout.name = entry.name;
        layout.size = entry.size;
        if (entry.tag == Tag::base) layout.kind = kind_of_number(entry);
        if (entry.tag == Tag::enumeration) read_enumeration(entry, layout);
        if (entry.tag == Tag::array) read_array(entry, layout);
        if (entry.tag == Tag::class_type || entry.tag == Tag::structure || entry.tag == Tag::union_type) read_class(entry, layout);
        if (entry.tag == Tag::pointer || entry.tag == Tag::reference) layout.name = "pointer", layout.members.push_back({"", 0, of(entry.type)});
        return &layout;
    }

    static Kind kind_of_number(const Entry& entry) {
        switch (entry.size > 8 ? 0 : entry.encoding) {
            case 0x02: return Kind::boolean;
            case 0x04: return entry.size < sizeof(float) ? Kind::opaque : Kind::real;
            case 0x05: case 0x06: return Kind::signed_integer;
            case 0x07: case 0x08: case 0x10: return Kind::unsigned_integer;
            default: return Kind::opaque;
        }
    }

    void read_enumeration(const Entry& entry, Layout& layout) {
        layout.kind = of(entry.type)->kind;
        for (const Entry& child : dwarf_.children(entry)) layout.enumerators.emplace_back(child.name, static_cast<long long>(child.value));
    }

    void read_array(const Entry& entry, Layout& layout) {
        const std::vector<Entry> dimensions = dwarf_.children(entry);
        const Layout* item = of(entry.type);
        for (std::size_t left = dimensions.size(); left > 0 && item->size > 0; --left) {
            Layout& array = left == 1 ? layout : add();
            array.kind = item->name == "char" ? Kind::characters : Kind::array;
            array.size = item->size * dimensions[left - 1].count;
            array.item = item;
            item = &array;
        }
    }

    static bool starts_with(const std::string& text, const char* start) { return text.rfind(start, 0) == 0; }

    void read_class(const Entry& entry, Layout& layout) {
        if (layout.name == "basic_string<char, std::char_traits<char>, std::allocator<char> >") {
            layout.kind = Kind::string;
            layout.size = sizeof(std::string);
            return;
        }
        std::vector<Layout::Member> arguments;
        bool is_open = entry.tag != Tag::union_type && !entry.is_declaration;
        for (const Entry& child : dwarf_.children(entry)) {
            const std::string name = child.name;
            if (child.tag == Tag::template_type) arguments.push_back({"", 0, of(child.type)});
            if (child.tag == Tag::template_pack) {
                for (const Entry& argument : dwarf_.children(child)) arguments.push_back({"", 0, of(argument.type)});
            }
            if (child.tag == Tag::inheritance) is_open &= inherit(child, layout);
            if (child.tag != Tag::member || child.is_declaration) continue;
            // The standard library gives its fields names that are reserved for it.
            const bool is_of_library = starts_with(name, "_M_") || starts_with(name, "__");
            is_open &= !is_of_library && !child.has_computed_offset && !name.empty();
            layout.is_polymorphic |= child.is_artificial;
            if (child.is_artificial || (is_of_library && name != "_M_elems")) continue;
            layout.members.push_back({name, child.offset, child.bits ? bit_field(child) : of(child.type)});
        }
        rename_hidden(layout.members);
        if (is_open) layout.kind = Kind::record;
        else close(layout, arguments);
        if (!is_open || !is_ndtime(layout)) return;
        layout.kind = Kind::time;
        layout.name = "NDTime (seconds)";
        layout.members.clear();
    }

    // Models carry their own copies of that class, so we go by its fields and not by its name.
    static bool is_ndtime(const Layout& layout) {
        std::string fields;
        for (const Layout::Member& member : layout.members) fields += member.name + '@' + std::to_string(member.offset) + ' ';
        return layout.size == sizeof(NDTimeValue) &&
               fields == "_inf@0 _possitive@1 _hours@4 _minutes@8 _seconds@12 _milliseconds@16 _microseconds@20 _nanoseconds@24 "
                         "_picoseconds@28 _femtoseconds@32 ";
    }

    // A field that a later one hides is named `super.` and its name, as in Java's records.
    static void rename_hidden(std::vector<Layout::Member>& members) {
        std::set<std::string> later;
        for (auto member = members.rbegin(); member != members.rend(); ++member) {
            while (!later.insert(member->name).second) member->name.insert(0, "super.");
        }
    }

    // A base's fields count as the class's own. False if they cannot all be reached by their names.
    bool inherit(const Entry& inheritance, Layout& layout) {
        const Layout& base = *of(inheritance.type);
        layout.is_polymorphic |= base.is_polymorphic;
        if (base.kind == Kind::time && !inheritance.has_computed_offset) {
            layout.members.push_back({"seconds", inheritance.offset, &base});
            return true;
        }
        if (base.kind != Kind::record || inheritance.has_computed_offset) {
            layout.members.push_back({base.name, inheritance.offset, &base});
            return false;
        }
        for (const Layout::Member& member : base.members) layout.members.push_back({member.name, member.offset + inheritance.offset, member.type});
        return true;
    }

    const Layout* bit_field(const Entry& member) {
        Layout& layout = add();
        layout.name = of(member.type)->name + " : " + std::to_string(member.bits);
        return &layout;
    }

    // Of the classes whose fields are not the model's, we know `std::array` and `std::vector`.
    static void close(Layout& layout, const std::vector<Layout::Member>& arguments) {
        if (starts_with(layout.name, "array<") && layout.members.size() == 1 && layout.members[0].type->item) {
            layout.item = layout.members[0].type->item;
            layout.kind = Kind::array;
        }
        const bool is_vector = starts_with(layout.name, "vector<") && layout.size == 3 * sizeof(void*) && arguments.size() == 2;
        if (is_vector && starts_with(arguments[1].type->name, "allocator<") && arguments[0].type->size > 0) {
            layout.item = arguments[0].type;
            layout.kind = Kind::vector;
        }
        if (layout.item) layout.members.clear();
        else layout.members.insert(layout.members.end(), arguments.begin(), arguments.end());
    }

    const Dwarf dwarf_;
    const std::vector<Entry> variables_ = dwarf_.variables();
    std::list<Layout> layouts_;
    std::map<std::uint64_t, const Layout*> known_;
};

}  // namespace detail
}  // namespace devsbridge
