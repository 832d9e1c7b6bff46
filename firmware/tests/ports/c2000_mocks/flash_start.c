/* Runs record_flash_start, and prints what it does to the flash. */
#include <stdio.h>

#include "F021_F28004x_C28x.h"
#include "c2000/c2000.h"

void Flash_disablePrefetch(uint32_t base) {
    puts("prefetch-off");
}

void Flash_enablePrefetch(uint32_t base) {
    puts("prefetch-on");
}

Fapi_StatusType Fapi_setActiveFlashBank(int bank) {
    puts("banks");
    return Fapi_Status_Success;
}

Fapi_StatusType Fapi_initializeAPI(void *base, uint32 mhz) {
    return Fapi_Status_Success;
}

uint16_t SysCtl_getNMIFlagStatus(void) {
    return 0;
}

void Flash_clearUncorrectableInterruptFlag(uint32_t base) {}
void Interrupt_register(uint32_t number, void (*handler)(void)) {}
void SysCtl_clearNMIStatus(uint16_t flags) {}
void SysCtl_delay(uint32_t turns) {}
void SysCtl_enableNMIGlobalInterrupt(void) {}
void SysCtl_resetDevice(void) {}

int main(void) {
    record_flash_start();
    return 0;
}
