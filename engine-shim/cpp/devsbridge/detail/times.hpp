// Between the federation's seconds and the type in which a model counts time.
#pragma once

#include "ndtime.hpp"
#include "text.hpp"

namespace devsbridge {
namespace detail {

[[noreturn]] inline void refuse_time(double seconds, const std::string& cause) {
    throw std::invalid_argument("an input came at time " + Json(seconds).dump() + ", " + cause);
}

// Reads a number, a fraction `a/b`, or `hours:minutes:seconds` with any further fields of three digits each.
inline double seconds_in(const std::string& text) {
    if (text.find(':') == std::string::npos) {
        const std::size_t bar = text.find('/');
        const double divisor = bar == std::string::npos ? 1 : Json::parse(text.substr(bar + 1)).as_double();
        return Json::parse(text.substr(0, bar)).as_double() / divisor;
    }
    std::istringstream fields(text.substr(text[0] == '-'));
    long long whole = 0;
    std::string field, fraction;
    for (int index = 0; std::getline(fields, field, ':'); ++index) {
        if (index < 3) whole = whole * 60 + std::stoll(field);
        else fraction += std::to_string(1000 + std::stoi(field)).substr(1);
    }
    // Going through the digits gives the double that is nearest to them, as a sum of the fields would not.
    return (text[0] == '-' ? -1 : 1) * Json::parse(std::to_string(whole) + '.' + fraction + '0').as_double();
}

// A class of which we know only its text.
template <typename T, typename = void>
struct Time {
    static double seconds(const T& time) { return seconds(time, Truth<std::is_constructible<double, T&>::value>()); }
    static T from(double seconds, unsigned) { return from(seconds, Truth<std::is_constructible<double, T&>::value>()); }

private:
    static double seconds(T time, std::true_type) { return static_cast<double>(time); }
    static double seconds(const T& time, std::false_type) { return seconds_in(text_of(time).as_string()); }
    static T from(double seconds, std::true_type) { return T(seconds); }
    static T from(double seconds, std::false_type) {
        refuse_time(seconds, "and a `" + spelt(typeid(T).name()) + "` cannot be made from seconds");
    }
};

template <typename T>
struct Time<T, typename std::enable_if<std::is_arithmetic<T>::value>::type> {
    static double seconds(T time) { return static_cast<double>(time); }
    static T from(double seconds, unsigned) {
        const bool is_whole = seconds == std::floor(seconds) && seconds < static_cast<double>(std::numeric_limits<T>::max());
        if (std::is_integral<T>::value && !is_whole) {
            refuse_time(seconds, "and the model counts time in whole numbers\n  help: send its inputs at whole times");
        }
        return static_cast<T>(seconds);
    }
};

// The super-dense time of adevs, whose second field counts as the federation's steps do.
template <typename T>
struct Time<T, decltype(void(std::declval<T>().real()), void(std::declval<T>().integer()))> {
    typedef Time<decltype(std::declval<T>().real())> Real;
    static double seconds(const T& time) { return Real::seconds(time.real()); }
    static T from(double seconds, unsigned step) { return T(Real::from(seconds, 0), static_cast<int>(step)); }
};

// NDTime, the usual time of Cadmium v1. It shows its fields only as text, and those below a millisecond only on request.
template <typename T>
struct Time<T, decltype(T::startDeepView())> {
    static double seconds(const T& time) {
        const std::string usual = text(time);
        if (std::count(usual.begin(), usual.end(), ':') > 3) return seconds_in(usual);
        T::startDeepView();
        const std::string deep = text(time);
        T::stopDeepView();
        return seconds_in(deep);
    }

    static T from(double seconds, unsigned) {
        if (!NDTimeValue::can_hold(seconds)) refuse_time(seconds, "which is too late for the model's clock");
        const auto fields = NDTimeValue::of_seconds(seconds).fields;
        return T({fields[0], fields[1], fields[2], fields[3], fields[4], fields[5], fields[6], fields[7]});
    }

private:
    static std::string text(const T& time) {
        std::ostringstream stream;
        stream << time;
        return stream.str();
    }
};

// A model's clock may round the time of an input, as a `float` or an NDTime does. What the model does at that rounded
// time still happens at the input's own.
class ModelClock {
public:
    template <typename T>
    double seconds(const T& time) const {
        const double shown = Time<T>::seconds(time);
        return shown == rounded_input_ ? input_ : shown;
    }

    // The model's time for an input, between its latest step and its next event.
    template <typename T>
    T time_of_input(double input, unsigned step, const T& latest, const T& next) {
        T time = Time<T>::from(input, step);
        if (input < seconds(latest)) refuse_time(input, "before the time that the model's clock has reached");
        if (time < latest) time = latest;
        if (!(time < next)) {
            refuse_time(input, "which the model's clock cannot tell from the time of its next event\n  help: set a `granule`");
        }
        input_ = input;
        rounded_input_ = Time<T>::seconds(time);
        return time;
    }

private:
    // The time of the latest input, as the federation and as the model have it.
    double input_ = 0, rounded_input_ = 0;
};

}  // namespace detail
}  // namespace devsbridge
