// The value of an NDTime, the usual time of Cadmium v1, as seconds and as text.
#pragma once

#include <array>
#include <cstdlib>
#include <limits>

#include "../json.hpp"

namespace devsbridge {
namespace detail {

// It is laid out as an NDTime is.
struct NDTimeValue {
    bool is_infinite = false, is_positive = true;
    // Hours, minutes and seconds, and then three decimals each, down to femtoseconds.
    std::array<int, 8> fields{};

    static bool can_hold(double seconds) { return std::isinf(seconds) || std::fabs(seconds) / 3600 < std::numeric_limits<int>::max(); }

    // The fewest decimals that give these seconds are the ones that their sender meant.
    static NDTimeValue of_seconds(double seconds) {
        if (!can_hold(seconds)) throw std::invalid_argument(Json(seconds).dump() + " is no number of seconds that an NDTime can hold");
        NDTimeValue time;
        time.is_infinite = std::isinf(seconds);
        if (!time.is_infinite) time.set_fields(std::fabs(seconds));
        return time.with_sign(seconds < 0);
    }

    // Hours come first, and the last fields may be left out.
    static NDTimeValue of_text(const std::string& text) {
        const bool is_negative = text[0] == '-';
        const std::string rest = text.substr(is_negative);
        NDTimeValue time;
        time.is_infinite = rest == "inf" || rest == "infinity";
        if (!time.is_infinite && !time.read_fields(rest)) {
            throw std::invalid_argument('`' + text.substr(0, 200) + "` is neither a number of seconds nor a time such as 00:01:30:000");
        }
        return time.with_sign(is_negative);
    }

    // Going through the digits gives the double that is nearest to them, as a sum of the fields would not.
    double seconds() const {
        std::string digits = std::to_string(fields[0] * 3600LL + fields[1] * 60 + fields[2]) + '.';
        for (std::size_t index = 3; index < fields.size(); ++index) digits += std::to_string(1000 + fields[index]).substr(1);
        return (is_positive ? 1 : -1) * (is_infinite ? std::numeric_limits<double>::infinity() : Json::parse(digits).as_double());
    }

private:
    // To NDTime, a negative zero is not zero.
    NDTimeValue with_sign(bool is_negative) {
        is_positive = !is_negative || seconds() == 0;
        return *this;
    }

    void set_fields(double seconds) {
        constexpr int most_decimals = 15;
        char digits[400];
        for (int decimals = 3; decimals <= most_decimals; ++decimals) {
            std::snprintf(digits, sizeof digits, "%.*f", decimals, seconds);
            if (std::strtod(digits, nullptr) == seconds) break;
        }
        char* point = nullptr;
        const long long whole = std::strtoll(digits, &point, 10);
        const std::string fraction = std::string(point + 1) + std::string(most_decimals, '0');
        fields = {{static_cast<int>(whole / 3600), static_cast<int>(whole / 60 % 60), static_cast<int>(whole % 60)}};
        for (std::size_t index = 3; index < fields.size(); ++index) fields[index] = std::stoi(fraction.substr(3 * (index - 3), 3));
    }

    // A lone field is refused, since NDTime would take it for hours and a reader for seconds.
    bool read_fields(const std::string& text) {
        std::istringstream stream(text + ':');
        std::size_t count = 0;
        for (std::string field; std::getline(stream, field, ':'); ++count) {
            const bool is_number = !field.empty() && field.size() < 10 && field.find_first_not_of("0123456789") == std::string::npos;
            if (!is_number || count == fields.size()) return false;
            fields[count] = std::stoi(field);
            if (count > 0 && fields[count] >= (count < 3 ? 60 : 1000)) return false;
        }
        return count > 1;
    }
};

}  // namespace detail
}  // namespace devsbridge
