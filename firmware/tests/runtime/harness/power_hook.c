#include "port.h"

bool is_power_failing(void);

bool port_power_failing(void) {
    return is_power_failing();
}
