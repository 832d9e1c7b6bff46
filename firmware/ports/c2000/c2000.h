/* Shared by the files of the TMS320F28004x port, which builds on C2000Ware's driverlib and device.c. */
#ifndef C2000_H
#define C2000_H

#include "device.h"
#include "driverlib.h"
#include "port.h"

#ifndef __TI_EABI__
#error "Set the project's output format to EABI: the older COFF start-up does not zero static variables."
#endif

void sci_start(void);
bool sci_has_input(void);
void record_flash_start(void);

#endif
