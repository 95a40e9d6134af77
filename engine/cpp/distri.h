// CD++'s distributions. Each draws from the stream of the atomic that calls it.
#ifndef DEVSBRIDGE_DISTRI_H
#define DEVSBRIDGE_DISTRI_H

#include "classic.h"

DEVSBRIDGE_EXCEPTION(InvalidDistribution);

class Distribution {
public:
    static Distribution* create(const string& name);
    virtual ~Distribution() {}

    // The parameters have the names of their keys in a model file.
    int varCount() const { return names_[1] ? 2 : 1; }
    const string getVar(unsigned index) const { return names_[checked(index)]; }
    Distribution& setVar(unsigned index, float value) { return values_[checked(index)] = value, *this; }

    virtual float get() { return static_cast<float>(devsbridge_draw(law_, values_[0], values_[1])); }

protected:
    Distribution(const char* law, const char* first, const char* second = NULL) : law_(law), values_() {
        names_[0] = first;
        names_[1] = second;
    }

private:
    unsigned checked(unsigned index) const {
        if (index < static_cast<unsigned>(varCount())) return index;
        throw MException(string("the ") + law_ + " distribution has no parameter number " + int2Str(index));
    }

    const char *law_, *names_[2];
    float values_[2];
};

struct ConstantDistribution : Distribution {
    ConstantDistribution() : Distribution("constant", "value") {}
};
struct NormalDistribution : Distribution {
    NormalDistribution() : Distribution("normal", "mean", "deviation") {}
};
struct ExponentialDistribution : Distribution {
    ExponentialDistribution() : Distribution("exponential", "mean") {}
};
struct PoissonDistribution : Distribution {
    PoissonDistribution() : Distribution("poisson", "mean") {}
};
struct ChiDistribution : Distribution {
    ChiDistribution() : Distribution("chi", "degreesfreedom") {}
};

inline Distribution* Distribution::create(const string& name) {
    const string law = lowerCase(name);
    if (law == "constant") return new ConstantDistribution;
    if (law == "normal") return new NormalDistribution;
    if (law == "exponential") return new ExponentialDistribution;
    if (law == "poisson") return new PoissonDistribution;
    if (law == "chi") return new ChiDistribution;
    throw InvalidDistribution("`" + name + "` is none of constant, normal, exponential, poisson and chi");
}

#endif
