// Messages of a model's own classes: as their fields, as the text of their stream operators, and as their image.
//
// Every message type of a program comes here, sent or not. So all of this must compile for any type, and what cannot be
// done is an exception at run time.
//
// The exact form is a record of `class` and of these, each where it is known: the image's `bytes` and `pointers`, the
// `program` that made it, the `size` of the class and a digest of its `layout`, and the `fields` if the plain form is text.
#pragma once

#include "../shim.hpp"
#include "copier.hpp"
#include "text.hpp"

namespace devsbridge {
namespace detail {

template <typename T>
class Object {
public:
    static constexpr bool is_readable = Prints<T>::value;

    // An object that does not print has its fields for a plain form, or else its image.
    static Json plain(const T& value) {
        if (Prints<T>::value) return text_of(value);
        if (Fields<T>::are_known()) return Fields<T>::read(value);
        const Json copy = image(value);
        if (copy["bytes"].is_null()) refuse("has no `operator<<`, and cannot be copied as bytes");
        return copy;
    }

    static Json exact(const T& value) {
        if (!Prints<T>::value && !Fields<T>::are_known()) return Json();
        Json copy = image(value);
        if (Prints<T>::value && Fields<T>::are_known()) copy.set("fields", Fields<T>::read(value));
        return copy;
    }

    static T decode(const Json& plain, const Json& exact) {
        const bool is_image = exact.is_null() && !plain["class"].is_null() && !plain["bytes"].is_null();
        if (!is_image && exact["class"].is_null()) return from_value(plain);
        return is_image ? from_object(Json(), plain) : from_object(plain, exact);
    }

private:
    static const std::string& name() {
        static const std::string name = spelt(typeid(T).name());
        return name;
    }

    [[noreturn]] static void refuse(const std::string& lack) {
        const std::string remedy = Fields<T>::has_debug_information() ? "" : "compile with -g, which shows its fields, or ";
        throw std::invalid_argument("`" + name() + "` " + lack + "\n  help: " + remedy +
                                    "give it `operator<<` and `operator>>` that keep all of it, or a devsbridge::Codec");
    }

    static bool is(const Json& text, const std::string& wanted) { return text.kind() == Json::Kind::string && text.as_string() == wanted; }
    static bool is_scalar(const Json& value) { return value.kind() != Json::Kind::object && value.kind() != Json::Kind::array; }

    // It starts with `n` if the fields have names, and with `p` if they have only positions.
    static const std::string& layout_digest() {
        static const std::string text = [] {
            const Layout* const layout = Fields<T>::layout();
            const std::string signature = layout ? layout->signature() : "";
            return layout ? (Fields<T>::has_debug_information() ? 'n' : 'p') + digest(signature.data(), signature.size()) : "";
        }();
        return text;
    }

    // From another language, or from a link that converts.
    static T from_value(const Json& value) {
        const Layout* const layout = Fields<T>::are_known() ? Fields<T>::layout() : nullptr;
        const bool fields_fit = layout && (layout->members.size() <= 1 || value.kind() == Json::Kind::array ||
                                           (value.kind() == Json::Kind::object && layout->has_names()));
        if (Parses<T>::value && (is_scalar(value) || !fields_fit)) {
            if (layout && layout->is_only_a_time() && value.kind() == Json::Kind::number) {
                doubts().push_back("a number goes to the `operator>>` of `" + name() + "`, and NDTime's reads it as whole hours\n"
                                   "  help: for seconds, give the link `value = { " + layout->members[0].name + " = \"value\" }`");
            }
            try {
                return parse(words_of(value), Parses<T>());
            } catch (const std::invalid_argument&) {
                // Its `operator>>` may expect the brackets.
                if (!fields_fit && value.kind() == Json::Kind::array) return parse(value.dump(), Parses<T>());
                if (!fields_fit) throw;
            }
        }
        if (layout) return from_fields(value, false);
        const Json& sole = value.keys().size() == 1 ? value[value.keys()[0]] : value;
        try {
            return is_scalar(sole) ? SoleMember<T>{sole}.make() : parse(words_of(value), std::false_type());
        } catch (const typename SoleMember<T>::DoesNotApply&) {
            return parse(words_of(value), std::false_type());
        }
    }

    // What a model's own input file would have: a whole number has no point, and the items of a list stand side by side.
    static std::string words_of(const Json& value) {
        if (value.kind() == Json::Kind::string) return value.as_string();
        std::string words;
        if (value.kind() == Json::Kind::array) {
            for (const Json& item : value.as_array()) words += (words.empty() ? "" : " ") + words_of(item);
            return words;
        }
        words = value.dump();
        return words.size() > 2 && words.compare(words.size() - 2, 2, ".0") == 0 ? words.substr(0, words.size() - 2) : words;
    }

    static T from_fields(const Json& value, bool must_set_all) { return from_fields(value, must_set_all, std::is_move_constructible<T>()); }
    static T from_fields(const Json&, bool, std::false_type) { refuse("cannot be copied"); }
    static T from_fields(const Json& value, bool must_set_all, std::true_type) {
        const Layout& layout = *Fields<T>::layout();
        std::vector<std::string> unset;
        try {
            T made(Fields<T>::make(value, unset));
            std::string names;
            for (const std::string& field : unset) names += (names.empty() ? "`" : ", `") + field + '`';
            if (must_set_all && !unset.empty()) throw std::invalid_argument("it lacks " + names);
            if (!unset.empty()) doubts().push_back("a record leaves out " + names + " of `" + name() + "`, which get their defaults, or zero");
            return T(std::move(made));
        } catch (const std::invalid_argument& error) {
            throw std::invalid_argument(value.dump().substr(0, 200) + " does not fit `" + layout.description() + "`: " + error.what() +
                                        "\n  help: give the link a `value` that builds " +
                                        (layout.has_names() ? "a record of those fields" : "a list of those, compile with -g for their names") +
                                        ", or give the type a devsbridge::Codec");
        }
    }

    // From a C++ object. Its bytes are taken on trust only from this same program, or from one with the same layout.
    static T from_object(const Json& plain, const Json& exact) {
        const bool is_same_class = is(exact["class"], name()), has_image = is_same_class && !exact["bytes"].is_null();
        const std::string& program = Executable::own().identity();
        const bool is_same_program = is_same_class && !program.empty() && is(exact["program"], program);
        if (has_image && (is_same_program || is(exact["layout"], layout_digest()))) return from_image(exact, MayHaveImage<T>());

        const bool has_text = plain.kind() == Json::Kind::string, can_parse = has_text && Parses<T>::value;
        const Json& fields = has_text ? exact["fields"] : plain;
        if (!fields.is_null() && Fields<T>::are_known()) {
            const bool has_names = Fields<T>::layout()->has_names();
            try {
                if (is_same_class || !can_parse || (has_names && fields.kind() == Json::Kind::object)) {
                    return from_fields(has_names ? fields : Json::array(scalars_in(fields)), true);
                }
            } catch (const std::invalid_argument&) {
                if (!can_parse) throw;
            }
        }
        const bool may_use_image = has_image && !has_other_layout(exact);
        if (can_parse) return from_text(plain.as_string(), exact, may_use_image, is_same_program, Parses<T>());
        if (may_use_image) return from_unchecked_image(plain, exact, MayHaveImage<T>());
        if (has_image) refuse("is laid out otherwise in its sender");
        if (!is_same_class && !plain.is_null()) return from_value(fields.is_null() ? plain : fields);
        refuse(is_same_class ? "holds a pointer or has virtual functions, so it came as text. It cannot be made from `" +
                                   words_of(plain).substr(0, 200) + "` without `operator>>` and a default constructor"
                             : "cannot be made from the bytes of a `" + words_of(exact["class"]) + "`");
    }

    // A sender lists its fields in the order in which it declares them.
    static std::vector<Json> scalars_in(const Json& fields) {
        if (is_scalar(fields)) return {fields};
        std::vector<Json> items = fields.kind() == Json::Kind::array ? fields.as_array() : std::vector<Json>(), scalars;
        for (const std::string& key : fields.keys()) items.push_back(fields[key]);
        for (const Json& item : items) {
            for (const Json& scalar : scalars_in(item)) scalars.push_back(scalar);
        }
        return scalars;
    }

    static bool has_other_layout(const Json& exact) {
        const bool is_comparable = !layout_digest().empty() && !exact["layout"].is_null() && exact["layout"].as_string()[0] == layout_digest()[0];
        if (is_comparable || (!exact["size"].is_null() && exact["size"].as_integer<std::size_t>() != sizeof(T))) return true;
        return std::is_trivially_copyable<T>::value && exact["bytes"].as_string().size() != 2 * sizeof(T);
    }

    static T from_text(const std::string& text, const Json&, bool, bool, std::false_type) { return parse(text, std::false_type()); }
    // The text may leave fields out. Bytes that have the shape of what it gives, and that print as it, then say more.
    static T from_text(const std::string& text, const Json& exact, bool may_use_image, bool is_same_program, std::true_type) {
        T value = parse(text, std::true_type());
        const Json again = text_of(value);
        const bool must_print_alike = is_same_program || (is(exact["class"], name()) && exact["bytes"].is_null());
        if (must_print_alike && !again.is_null() && !is(again, text)) refuse("reads `" + text + "` as `" + again.as_string() + "`");
        const Json own = may_use_image ? image(value) : Json();
        if (!may_use_image || is(own["bytes"], exact["bytes"].as_string())) return value;
        if (own["bytes"].is_null() || own["pointers"].dump() != exact["pointers"].dump()) {
            doubts().push_back("a `" + name() + "` from another program was made from its text, which may leave fields out" + debug_remedy());
            return value;
        }
        if (!is(text_of(from_image(exact, MayHaveImage<T>())), text)) return value;
        return from_unchecked_image(text, exact, MayHaveImage<T>());
    }

    static const char* debug_remedy() { return "\n  help: compile both programs with -g, so that their fields can be compared"; }

    static T from_unchecked_image(const Json&, const Json& exact, std::false_type) { return from_image(exact, std::false_type()); }
    static T from_unchecked_image(const Json& plain, const Json& exact, std::true_type) {
        const T value(from_image(exact, std::true_type()));
        const Json text = text_of(value);
        if (plain.kind() == Json::Kind::string && !text.is_null() && !is(text, plain.as_string())) {
            refuse("is another class in its sender: the bytes of `" + plain.as_string().substr(0, 200) + "` print otherwise here");
        }
        doubts().push_back("a `" + name() + "` came from another program as bytes, and is right only if both define it alike" + debug_remedy());
        return T(value);
    }

    static T parse(const std::string& text, std::false_type) {
        refuse("cannot be made from `" + text.substr(0, 200) + "` without `operator>>` and a default constructor");
    }
    static T parse(const std::string& text, std::true_type) {
        DevsbridgeStream<std::istringstream> stream(text);
        T value = T();
        stream >> value;
        if (stream.fail()) refuse("cannot read `" + text.substr(0, 200) + "`");
        const bool has_read_all = (static_cast<std::istream&>(stream) >> std::ws).eof();
        if (!has_read_all) doubts().push_back("the `operator>>` of `" + name() + "` read only the start of a value");
        return value;
    }

    static Json image(const T& value) {
        Json json = Json::object().set("class", name()).set("program", Executable::own().identity()).set("size", sizeof(T));
        if (!layout_digest().empty()) json.set("layout", layout_digest());
        Copier<T>::add_image(value, json, MayHaveImage<T>());
        return json;
    }

    static T from_image(const Json&, std::false_type) { refuse("is another class in its sender"); }
    static T from_image(const Json& json, std::true_type) {
        const auto memory = Image::read(json, sizeof(T));
        return T(*static_cast<const T*>(static_cast<const void*>(memory.data())));
    }
};

}  // namespace detail
}  // namespace devsbridge
