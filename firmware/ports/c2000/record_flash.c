/* The record in bank 1, through TI's F021 Flash API. Addresses count 16-bit words; each holds two octets. */
#include "F021_F28004x_C28x.h"
#include "c2000.h"
#include "common/record.h"

/* 8 pages of 8 kB (4 k words), sectors 7 to 14 of bank 1, as in f28004x.cmd. */
#define PORT_RECORD_PAGE_SIZE 8192ul
#define PORT_RECORD_PAGE_COUNT 8u

#define RECORD_ADDRESS 0x097000ul
#define UNIT_WORDS 4u
#define PROGRAM_TIMEOUT_MS 10u
#define ERASE_TIMEOUT_MS 10000u /* a worn sector takes seconds */

/* The API, its callers and whatever switches the cache must not run from the flash that they work on. */
#define IN_RAM __attribute__((ramfunc))

const wm_flash_t record_flash = {
    NULL, record_read, record_program, record_erase, PORT_RECORD_PAGE_SIZE, PORT_RECORD_PAGE_COUNT,
};

static bool api_ready;
static volatile bool reading;

static uint32 *address_of(uint32_t offset) {
    return (uint32 *)(uintptr_t)(RECORD_ADDRESS + offset / 2u);
}

/* Reading a unit whose write or erase was cut short can raise this. Any other NMI is a real fault. */
static __interrupt void nmi_handler(void) {
    if (!reading || (SysCtl_getNMIFlagStatus() & ~SYSCTL_NMI_NMIINT) != SYSCTL_NMI_FLUNCERR) {
        SysCtl_resetDevice();
    }
    Flash_clearUncorrectableInterruptFlag(FLASH0ECC_BASE);
    SysCtl_clearNMIStatus(SYSCTL_NMI_FLUNCERR); /* before the NMI watchdog resets the chip */
}

IN_RAM void record_flash_start(void) {
    Interrupt_register(INT_NMI, nmi_handler);
    SysCtl_enableNMIGlobalInterrupt();
    Flash_disablePrefetch(FLASH0CTRL_BASE); /* so that nothing is fetched while the banks are set up */
    SysCtl_delay(2u);                       /* the write has to leave the pipeline */
    api_ready =
        Fapi_initializeAPI(F021_CPU0_BASE_ADDRESS, DEVICE_SYSCLK_FREQ / 1000000ul) == Fapi_Status_Success &&
        Fapi_setActiveFlashBank(Fapi_FlashBank0) == Fapi_Status_Success; /* sets up both banks */
    Flash_enablePrefetch(FLASH0CTRL_BASE);
    SysCtl_delay(2u);
}

/* Offered even if the API did not start: the history can still be read, and saves report the failure. */
const wm_flash_t *port_flash(void) {
    return &record_flash;
}

IN_RAM static bool wait_ready(uint32_t timeout_ms) {
    const uint32_t start_ms = port_millis();
    while (Fapi_checkFsmForReady() != Fapi_Status_FsmReady) {
        if (port_millis() - start_ms > timeout_ms) {
            return false;
        }
    }
    return true;
}

/* The status flags are sticky, so an old failure would be taken for a new one. */
IN_RAM static bool begin(void) {
    return api_ready && wait_ready(PROGRAM_TIMEOUT_MS) &&
           Fapi_issueAsyncCommand(Fapi_ClearStatus) == Fapi_Status_Success && wait_ready(PROGRAM_TIMEOUT_MS);
}

IN_RAM static bool finish(Fapi_StatusType issued, uint32_t timeout_ms) {
    return wait_ready(timeout_ms) && issued == Fapi_Status_Success && Fapi_getFsmStatus() == 0u;
}

IN_RAM bool chip_read(uint32_t offset, record_unit_t *unit) {
    const volatile uint32 *const words = address_of(offset);
    Flash_clearLowErrorStatus(FLASH0ECC_BASE, FLASH_UNC_ERR_CLR);
    Flash_clearHighErrorStatus(FLASH0ECC_BASE, FLASH_UNC_ERR_CLR);
    Flash_disableCache(FLASH0CTRL_BASE); /* it could hold the contents from before a write */
    reading = true;
    SysCtl_delay(2u); /* the pipeline lets a read overtake the writes above */
    unit->low = words[0];
    unit->high = words[1];
    SysCtl_delay(10u); /* lets the NMI arrive */
    reading = false;
    Flash_enableCache(FLASH0CTRL_BASE);

    /* Flash is read two units at a time, each with its own status. A torn neighbour spoils nothing. */
    const Flash_ErrorStatus status = (offset & RECORD_UNIT) ? Flash_getHighErrorStatus(FLASH0ECC_BASE)
                                                            : Flash_getLowErrorStatus(FLASH0ECC_BASE);
    return (status & FLASH_UNC_ERR) == 0;
}

IN_RAM bool chip_program(uint32_t offset, record_unit_t unit) {
    uint16 words[UNIT_WORDS] = {(uint16)(unit.low & 0xFFFFu), (uint16)(unit.low >> 16),
                                (uint16)(unit.high & 0xFFFFu), (uint16)(unit.high >> 16)};
    return begin() && finish(Fapi_issueProgrammingCommand(address_of(offset), words, UNIT_WORDS, NULL, 0u,
                                                          Fapi_AutoEccGeneration),
                             PROGRAM_TIMEOUT_MS);
}

IN_RAM bool chip_erase(uint16_t page) {
    uint32 *const sector = address_of(page * PORT_RECORD_PAGE_SIZE);
    return begin() && finish(Fapi_issueAsyncCommandWithAddress(Fapi_EraseSector, sector), ERASE_TIMEOUT_MS);
}
