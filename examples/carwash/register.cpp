#include "mainsimu.h"
#include "modeladm.h"

#include "bay.h"
#include "queue.h"

void MainSimulator::registerNewAtomics() {
    SingleModelAdm::Instance().registerAtomic(NewAtomicFunction<Queue>(), "Queue");
    SingleModelAdm::Instance().registerAtomic(NewAtomicFunction<Bay>(), "Bay");
}
