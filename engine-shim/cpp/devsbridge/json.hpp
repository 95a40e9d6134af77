// The values on ports. It is here because the shim may depend on nothing but C++11.
#pragma once

#include <cmath>
#include <cstdio>
#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

namespace devsbridge {

class Json {
public:
    enum class Kind { null, boolean, number, string, array, object };

    Json() = default;
    Json(bool truth) : kind_(Kind::boolean), text_(truth ? "true" : "false") {}
    Json(const char* text) : kind_(Kind::string), text_(text) {}
    Json(std::string text) : kind_(Kind::string), text_(std::move(text)) {}

    template <typename T, typename std::enable_if<std::is_integral<T>::value, int>::type = 0>
    Json(T number) : kind_(Kind::number), text_(std::to_string(number)) {}

    template <typename T, typename std::enable_if<std::is_floating_point<T>::value, int>::type = 0>
    Json(T number) : kind_(Kind::number) {
        if (!std::isfinite(number)) {
            text_ = std::isnan(number) ? "NaN" : number > 0 ? "inf" : "-inf";
            return;
        }
        std::ostringstream& stream = plain<std::ostringstream>();
        for (int digits = 15; digits <= 17 && (text_.empty() || as_double() != number); ++digits) {
            stream.str("");
            stream.precision(digits);
            stream << static_cast<double>(number);
            text_ = stream.str();
        }
        if (text_.find_first_of(".e") == std::string::npos) text_ += ".0";
    }

    static Json array(std::vector<Json> items = {}) {
        Json json(Kind::array, "");
        json.items_ = std::move(items);
        return json;
    }
    static Json object() { return Json(Kind::object, ""); }

    // Throws std::invalid_argument unless `text` starts with a JSON value.
    static Json parse(const std::string& text) {
        const char* at = text.c_str();
        return read(at, 0);
    }

    Kind kind() const { return kind_; }
    bool is_null() const { return kind_ == Kind::null; }

    double as_double() const {
        if (kind_ == Kind::boolean) return text_ == "true";
        if (names_a_float(text_)) return std::stod(text_);
        require(kind_ == Kind::number, "a number");
        return number<double>();
    }
    // Engines that have only doubles send 3.0 for 3.
    template <typename T>
    T as_integer() const {
        typedef typename std::conditional<std::is_signed<T>::value, long long, unsigned long long>::type Wide;
        const double real = as_double();
        const bool is_exact = kind_ == Kind::number && text_.find_first_of(".eE") == std::string::npos;
        const bool fits = real == std::floor(real) && std::fabs(real) <= (is_exact ? 1.9e19 : 9e18);
        require(fits && (real >= 0 || std::is_signed<T>::value), "a whole number that fits");
        const Wide wide = is_exact ? number<Wide>() : static_cast<Wide>(real);
        require(static_cast<Wide>(static_cast<T>(wide)) == wide, "a whole number that fits");
        return static_cast<T>(wide);
    }
    bool as_bool() const { return as_double() != 0; }
    const std::string& as_string() const {
        require(kind_ == Kind::string || names_a_float(text_), "a string");
        return text_;
    }
    const std::vector<Json>& as_array() const {
        require(kind_ == Kind::array, "an array");
        return items_;
    }

    // A field of an object, or null where there is none.
    const Json& operator[](const std::string& key) const {
        static const Json absent;
        for (std::size_t index = 0; index < keys_.size(); ++index) {
            if (keys_[index] == key) return items_[index];
        }
        return absent;
    }
    // The names of an object's fields, in their order.
    const std::vector<std::string>& keys() const { return keys_; }
    // Adds a field to an object.
    Json& set(std::string key, Json value) {
        require(kind_ == Kind::object, "an object");
        keys_.push_back(std::move(key));
        items_.push_back(std::move(value));
        return *this;
    }

    std::string dump() const {
        if (kind_ == Kind::null) return "null";
        if (kind_ == Kind::string && names_a_float(text_)) {
            return text_ == "NaN" ? "\"\\u004eaN\"" : text_ == "inf" ? "\"\\u0069nf\"" : "\"-\\u0069nf\"";
        }
        if (kind_ == Kind::string || names_a_float(text_)) return quoted(text_);
        if (kind_ != Kind::array && kind_ != Kind::object) return text_;
        std::string text = kind_ == Kind::array ? "[" : "{";
        for (std::size_t index = 0; index < items_.size(); ++index) {
            if (index > 0) text += ',';
            if (kind_ == Kind::object) text += quoted(keys_[index]) + ':';
            text += items_[index].dump();
        }
        return text + (kind_ == Kind::array ? ']' : '}');
    }

private:
    Json(Kind kind, std::string text) : kind_(kind), text_(std::move(text)) {}

    // JSON has no such numbers, so they travel as these strings. Text with the same letters has one of them escaped.
    static bool names_a_float(const std::string& text) { return text == "inf" || text == "-inf" || text == "NaN"; }

    // A stream that writes a decimal point whatever the program's locale is.
    template <typename Stream>
    static Stream& plain() {
        struct Classic : Stream {
            Classic() { this->imbue(std::locale::classic()); }
        };
        static thread_local Classic stream;
        stream.clear();
        return stream;
    }

    template <typename T>
    T number() const {
        std::istringstream& stream = plain<std::istringstream>();
        stream.str(text_);
        T value = 0;
        require(static_cast<bool>(stream >> value), "a number that fits");
        return value;
    }

    void require(bool holds, const char* wanted) const {
        if (!holds) throw std::invalid_argument(dump().substr(0, 200) + " is not " + wanted);
    }

    static std::string quoted(const std::string& text) {
        std::string result = "\"";
        for (const char c : text) {
            char escape[8] = {'\\', c};
            if (static_cast<unsigned char>(c) < 0x20) std::snprintf(escape, sizeof escape, "\\u%04x", c);
            result += escape + (c == '"' || c == '\\' || static_cast<unsigned char>(c) < 0x20 ? 0 : 1);
        }
        return result + '"';
    }

    static bool take(const char*& at, char wanted) {
        while (*at == ' ' || *at == '\t' || *at == '\r' || *at == '\n') ++at;
        return *at == wanted && ++at;
    }
    static void expect(bool holds) {
        if (!holds) throw std::invalid_argument("this is not JSON, or it nests too deeply");
    }

    static Json read(const char*& at, int depth) {
        expect(depth < 1000);
        if (take(at, '"')) {
            const char* start = at;
            std::string text = read_string(at);
            const bool is_float = names_a_float(text) && text.size() + 1 == static_cast<std::size_t>(at - start);
            return Json(is_float ? Kind::number : Kind::string, std::move(text));
        }
        const bool is_object = take(at, '{');
        if (is_object || take(at, '[')) {
            Json json = is_object ? object() : array();
            while (!take(at, is_object ? '}' : ']')) {
                expect(json.items_.empty() || take(at, ','));
                if (is_object) {
                    expect(take(at, '"'));
                    json.keys_.push_back(read_string(at));
                    expect(take(at, ':'));
                }
                json.items_.push_back(read(at, depth + 1));
            }
            return json;
        }
        std::string word;
        while (*at && std::string(",]} \t\r\n").find(*at) == std::string::npos) word += *at++;
        if (word == "null") return Json();
        if (word == "true" || word == "false") return Json(word == "true");
        expect(!word.empty() && word.find_first_not_of("0123456789+-.eE") == std::string::npos);
        return Json(Kind::number, word);
    }

    static unsigned long read_code_unit(const char*& at) {
        std::string digits;
        while (digits.size() < 4 && *at) digits += *at++;
        return std::stoul(digits, nullptr, 16);
    }

    static std::string read_string(const char*& at) {
        std::string text;
        for (; *at != '"'; ) {
            expect(*at != 0);
            if (*at++ != '\\') {
                text += at[-1];
                continue;
            }
            expect(*at != 0);
            const char escape = *at++;
            const std::size_t control = std::string("bfnrt").find(escape);
            if (escape != 'u') {
                text += control == std::string::npos ? escape : "\b\f\n\r\t"[control];
                continue;
            }
            unsigned long code = read_code_unit(at);
            if (code >= 0xd800 && code < 0xdc00 && at[0] == '\\' && at[1] == 'u') {
                code = 0x10000 + ((code & 0x3ff) << 10) + (read_code_unit(at += 2) & 0x3ff);
            }
            const int trailing = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
            text += static_cast<char>(trailing == 0 ? code : (0xff80 >> trailing) | code >> 6 * trailing);
            for (int byte = trailing - 1; byte >= 0; --byte) text += static_cast<char>(0x80 | (code >> 6 * byte & 0x3f));
        }
        ++at;
        return text;
    }

    Kind kind_ = Kind::null;
    // A string's content, or a number as written, so that no digit is lost.
    std::string text_;
    std::vector<std::string> keys_;
    std::vector<Json> items_;
};

// Converts a port's C++ type. Specialize it for your own, with the same two functions.
template <typename T, typename = void>
struct Codec;

template <typename T>
struct Codec<T, typename std::enable_if<std::is_floating_point<T>::value>::type> {
    static Json encode(T value) { return value; }
    static T decode(const Json& json) { return static_cast<T>(json.as_double()); }
};

template <typename T>
struct Codec<T, typename std::enable_if<std::is_integral<T>::value>::type> {
    static Json encode(T value) { return value; }
    static T decode(const Json& json) { return json.as_integer<T>(); }
};

template <>
struct Codec<std::string> {
    static Json encode(const std::string& value) { return value; }
    static std::string decode(const Json& json) { return json.as_string(); }
};

template <>
struct Codec<Json> {
    static Json encode(const Json& value) { return value; }
    static Json decode(const Json& json) { return json; }
};

template <typename T>
struct Codec<std::vector<T>> {
    static Json encode(const std::vector<T>& values) {
        std::vector<Json> items;
        for (const auto& value : values) items.push_back(Codec<T>::encode(value));
        return Json::array(std::move(items));
    }
    static std::vector<T> decode(const Json& json) {
        std::vector<T> values;
        for (const Json& item : json.as_array()) values.push_back(Codec<T>::decode(item));
        return values;
    }
};

}  // namespace devsbridge
