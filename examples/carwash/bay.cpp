#include "bay.h"

#include "mainsimu.h"
#include "message.h"

Bay::Bay(const string& name)
    : Atomic(name),
      in(addInputPort("in")),
      stop(addInputPort("stop")),
      washed(addOutputPort("washed")),
      unwashed(addOutputPort("unwashed")),
      washTime(MainSimulator::Instance().getParameter(description(), "washTime")),
      car(0) {}

Model& Bay::initFunction() { return passivate(); }

Model& Bay::externalFunction(const ExternalMessage& msg) {
    if (msg.port() == in) {
        car = msg.value();
        holdIn(active, washTime);
    } else if (msg.port() == stop && state() == active) {
        // Classic CD++ lets an atomic send from its external transition.
        sendOutput(msg.time(), unwashed, car);
        passivate();
    }
    return *this;
}

Model& Bay::outputFunction(const InternalMessage& msg) { return sendOutput(msg.time(), washed, car); }

Model& Bay::internalFunction(const InternalMessage&) { return passivate(); }
