#ifndef BAY_H
#define BAY_H

#include "atomic.h"

// Washes one car at a time. A `stop` sends the car in the bay out unwashed.
class Bay : public Atomic {
public:
    Bay(const string& name = "Bay");
    string className() const { return "Bay"; }

protected:
    Model& initFunction();
    Model& externalFunction(const ExternalMessage& msg);
    Model& outputFunction(const InternalMessage& msg);
    Model& internalFunction(const InternalMessage& msg);

private:
    const Port &in, &stop;
    Port &washed, &unwashed;
    Time washTime;
    Value car;
};

#endif
