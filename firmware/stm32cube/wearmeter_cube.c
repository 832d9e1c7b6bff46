#include "wearmeter_cube.h"

#include "main.h" /* CubeMX's, which brings the family's HAL */

#include <string.h>

#define WORDS (WM_FLASH_UNIT / 4u)

extern const uint32_t wearmeter_record[]; /* from wearmeter_record.ld */

/* Each family has these. `select_page` is false unless a page from `address` is whole sectors. */
static bool read_words(uint32_t address, uint32_t *words);
static bool program_words(uint32_t address, const uint32_t *words);
static bool select_page(uint32_t address, FLASH_EraseInitTypeDef *erase);
static void clear_errors(void);

static void copy_words(uint32_t address, uint32_t *words) {
    for (unsigned index = 0; index < WORDS; index++) {
        words[index] = ((const volatile uint32_t *)address)[index];
    }
    /* Any fault that this raised is taken now. */
    __DSB();
    __ISB();
}

#if defined(STM32G4)

#define SECOND_BANK (FLASH_BASE + 0x40000u) /* whatever the flash's size */

static volatile bool is_reading, has_faulted;
static volatile uint32_t ecc_settings;

/* Reading a torn cell may corrupt FLASH_ECCR (ES0430), so its flags are not asked. */
bool wearmeter_cube_nmi(void) {
    if (!is_reading || __HAL_RCC_GET_IT(RCC_IT_CSS) || __HAL_RCC_GET_IT(RCC_IT_LSECSS) ||
        (SYSCFG->CFGR2 & SYSCFG_CFGR2_SPF) != 0u) {
        return false;
    }
    has_faulted = true;
    FLASH->ECCR = ecc_settings | FLASH_FLAG_ECCR_ERRORS;
    __DSB();
    return true;
}

static bool read_words(uint32_t address, uint32_t *words) {
    ecc_settings = FLASH->ECCR & FLASH_ECCR_ECCIE;
    has_faulted = false;
    is_reading = true;
    copy_words(address, words);
    is_reading = false;
    if (has_faulted && (FLASH->ACR & FLASH_ACR_DCEN) != 0u) { /* a cached copy would read without a fault */
        __HAL_FLASH_DATA_CACHE_DISABLE();
        __HAL_FLASH_DATA_CACHE_RESET();
        __HAL_FLASH_DATA_CACHE_ENABLE();
    }
    return !has_faulted;
}

static bool program_words(uint32_t address, const uint32_t *words) {
    bool is_good = true;
    for (unsigned index = 0; is_good && index < WORDS; index += 2u) {
        const uint64_t pair = (uint64_t)words[index + 1u] << 32 | words[index];
        is_good = HAL_FLASH_Program(FLASH_TYPEPROGRAM_DOUBLEWORD, address + 4u * index, pair) == HAL_OK;
    }
    return is_good;
}

static bool select_page(uint32_t address, FLASH_EraseInitTypeDef *erase) {
    uint32_t offset = address - FLASH_BASE, sector_size = FLASH_PAGE_SIZE, bank_size = FLASH_SIZE;
    erase->TypeErase = FLASH_TYPEERASE_PAGES;
    erase->Banks = FLASH_BANK_1;
#ifdef FLASH_OPTR_DBANK
    if ((FLASH->OPTR & FLASH_OPTR_DBANK) == 0u) {
        sector_size = FLASH_PAGE_SIZE_128_BITS;
    } else { /* an erase names the physical bank, and booting from bank 2 swaps their addresses */
        __HAL_RCC_SYSCFG_CLK_ENABLE();
        const bool is_swapped = (SYSCFG->MEMRMP & SYSCFG_MEMRMP_FB_MODE) != 0u;
        erase->Banks = (address >= SECOND_BANK) != is_swapped ? FLASH_BANK_2 : FLASH_BANK_1;
        offset = address - (address >= SECOND_BANK ? SECOND_BANK : FLASH_BASE);
        bank_size = FLASH_BANK_SIZE;
    }
#endif
    erase->Page = offset / sector_size;
    erase->NbPages = WM_FLASH_PAGE_SIZE / sector_size;
    return (offset | WM_FLASH_PAGE_SIZE) % sector_size == 0u && offset + WM_FLASH_PAGE_SIZE <= bank_size;
}

static void clear_errors(void) {
    __HAL_FLASH_CLEAR_FLAG(FLASH_FLAG_SR_ERRORS);
}

#elif defined(STM32F4)

#define SECTOR_SIZE 0x20000u /* from the sixth of a bank on */
#define BANK_SIZE 0x100000u

static bool read_words(uint32_t address, uint32_t *words) {
    copy_words(address, words);
    return true;
}

/* The data cache could keep the old contents, and on some parts be corrupted. */
static bool program_words(uint32_t address, const uint32_t *words) {
    const bool was_cached = (FLASH->ACR & FLASH_ACR_DCEN) != 0u;
    bool is_good = true;
    __HAL_FLASH_DATA_CACHE_DISABLE();
    for (unsigned index = 0; is_good && index < WORDS; index++) {
        is_good = HAL_FLASH_Program(FLASH_TYPEPROGRAM_WORD, address + 4u * index, words[index]) == HAL_OK;
    }
    if (was_cached) {
        __HAL_FLASH_DATA_CACHE_RESET();
        __HAL_FLASH_DATA_CACHE_ENABLE();
    }
    return is_good;
}

static bool select_page(uint32_t address, FLASH_EraseInitTypeDef *erase) {
    const uint32_t offset = address - FLASH_BASE, size = 1024u * *(const volatile uint16_t *)FLASHSIZE_BASE;
    uint32_t within = offset, first = 4u;
#ifdef FLASH_BANK_2
    const uint32_t bank_size =
        size == BANK_SIZE && (FLASH->OPTCR & FLASH_OPTCR_DB1M) != 0u ? size / 2u : BANK_SIZE;
    within = offset % bank_size;
    first += offset / bank_size * 12u;
#endif
    erase->TypeErase = FLASH_TYPEERASE_SECTORS;
    erase->VoltageRange = FLASH_VOLTAGE_RANGE_3; /* 2.7 V or more */
    erase->Sector = first + within / SECTOR_SIZE;
    erase->NbSectors = 1u;
    return within >= SECTOR_SIZE && within % SECTOR_SIZE == 0u && offset < size;
}

static void clear_errors(void) {
    __HAL_FLASH_CLEAR_FLAG(FLASH_FLAG_OPERR | FLASH_FLAG_WRPERR | FLASH_FLAG_PGAERR | FLASH_FLAG_PGPERR |
                           FLASH_FLAG_PGSERR);
}

#elif defined(STM32H7)

#if WORDS % FLASH_NB_32BITWORD_IN_FLASHWORD != 0
#error "This flash writes 32 bytes at once: set write_size = 32 under [device.flash]."
#endif

static void clear_errors(void) {
    __HAL_FLASH_CLEAR_FLAG_BANK1(FLASH_FLAG_ALL_ERRORS_BANK1);
#ifdef DUAL_BANK
    __HAL_FLASH_CLEAR_FLAG_BANK2(FLASH_FLAG_ALL_ERRORS_BANK2);
#endif
}

/* A torn cell is a bus fault here, not an NMI. With faults masked, the core can be told to go on past it. */
static bool read_words(uint32_t address, uint32_t *words) {
    const uint32_t was_masked = __get_FAULTMASK();
    __disable_fault_irq();
    const uint32_t control = SCB->CCR;
    SCB->CCR = control | SCB_CCR_BFHFNMIGN_Msk;
    clear_errors();
#if defined(__DCACHE_PRESENT) && __DCACHE_PRESENT
    SCB_InvalidateDCache_by_Addr((void *)(address & ~31u),
                                 32); /* it could hold the contents before a write */
#endif
    __DSB();
    __ISB();
    copy_words(address, words);
    uint32_t status = FLASH->SR1;
#ifdef DUAL_BANK
    status = address >= FLASH_BANK2_BASE ? FLASH->SR2 : status;
#endif
    SCB->CCR = control;
    __DSB();
    __ISB();
    __set_FAULTMASK(was_masked);
    return (status & FLASH_SR_DBECCERR) == 0u;
}

static bool program_words(uint32_t address, const uint32_t *words) {
    bool is_good = true;
    for (unsigned index = 0; is_good && index < WORDS; index += FLASH_NB_32BITWORD_IN_FLASHWORD) {
        is_good = HAL_FLASH_Program(FLASH_TYPEPROGRAM_FLASHWORD, address + 4u * index,
                                    (uint32_t)&words[index]) == HAL_OK;
    }
    return is_good;
}

static bool select_page(uint32_t address, FLASH_EraseInitTypeDef *erase) {
    uint32_t offset = address - FLASH_BANK1_BASE;
    erase->Banks = FLASH_BANK_1;
#ifdef DUAL_BANK
    if (address >= FLASH_BANK2_BASE) {
        offset = address - FLASH_BANK2_BASE;
        erase->Banks = FLASH_BANK_2;
    }
#endif
#ifdef FLASH_CR_PSIZE
    erase->VoltageRange = FLASH_VOLTAGE_RANGE_3;
#endif
    erase->TypeErase = FLASH_TYPEERASE_SECTORS;
    erase->Sector = offset / FLASH_SECTOR_SIZE;
    erase->NbSectors = WM_FLASH_PAGE_SIZE / FLASH_SECTOR_SIZE;
    return (offset | WM_FLASH_PAGE_SIZE) % FLASH_SECTOR_SIZE == 0u &&
           offset + WM_FLASH_PAGE_SIZE <= FLASH_BANK_SIZE;
}

#else
#error                                                                                                       \
    "This adapter knows the STM32G4, F4 and H7. For another family, write the three callbacks of wm_flash_t."
#endif

#ifndef STM32G4
bool wearmeter_cube_nmi(void) {
    return false;
}
#endif

static uint32_t address_of(uint32_t offset) {
    return (uint32_t)wearmeter_record + offset;
}

/* Keeps a wrong offset from reaching the program's own flash. */
static bool is_in_record(uint32_t offset) {
    return offset % WM_FLASH_UNIT == 0u && offset < WM_FLASH_PAGE_SIZE * WM_FLASH_PAGE_COUNT;
}

/* The controller is left locked or open, as the application had it. */
static bool open_controller(bool *was_locked) {
#ifdef STM32H7
    *was_locked = (FLASH->CR1 & FLASH_CR_LOCK) != 0u;
#else
    *was_locked = (FLASH->CR & FLASH_CR_LOCK) != 0u;
#endif
    const bool is_open = HAL_FLASH_Unlock() == HAL_OK;
    clear_errors(); /* a flag left by a debugger would refuse the operation */
    return is_open;
}

static bool close_controller(bool was_locked, bool is_good) {
    return (!was_locked || HAL_FLASH_Lock() == HAL_OK) && is_good;
}

static bool read_unit(void *context, uint32_t offset, wm_octet_t *unit) {
    uint32_t words[WORDS];
    (void)context;
    if (!is_in_record(offset) || !read_words(address_of(offset), words)) {
        return false;
    }
    memcpy(unit, words, sizeof words);
    return true;
}

static bool program_unit(void *context, uint32_t offset, const wm_octet_t *unit) {
    uint32_t words[WORDS];
    bool was_locked;
    (void)context;
    memcpy(words, unit, sizeof words);
    if (!is_in_record(offset)) {
        return false;
    }
    const bool is_good = open_controller(&was_locked) && program_words(address_of(offset), words);
    return close_controller(was_locked, is_good);
}

static bool erase_page(void *context, uint16_t page) {
    FLASH_EraseInitTypeDef erase = {0};
    uint32_t failed_sector;
    bool was_locked;
    (void)context;
    if (page >= WM_FLASH_PAGE_COUNT || !select_page(address_of(page * WM_FLASH_PAGE_SIZE), &erase)) {
        return false;
    }
    const bool is_good = open_controller(&was_locked) && HAL_FLASHEx_Erase(&erase, &failed_sector) == HAL_OK;
    return close_controller(was_locked, is_good);
}

const wm_flash_t *wearmeter_cube_flash(void) {
    static const wm_flash_t flash = {NULL,       read_unit,          program_unit,
                                     erase_page, WM_FLASH_PAGE_SIZE, WM_FLASH_PAGE_COUNT};
    for (uint32_t page = 0; page < WM_FLASH_PAGE_COUNT; page++) {
        FLASH_EraseInitTypeDef erase;
        if (!select_page(address_of(page * WM_FLASH_PAGE_SIZE), &erase)) {
            return NULL;
        }
    }
    return &flash;
}

void wearmeter_cube_watch_supply(uint32_t level) {
    PWR_PVDTypeDef detector = {level, PWR_PVD_MODE_NORMAL};
#ifdef __HAL_RCC_PWR_CLK_ENABLE
    __HAL_RCC_PWR_CLK_ENABLE();
#endif
    (void)HAL_PWR_ConfigPVD(&detector);
    HAL_PWR_EnablePVD();
}

bool wearmeter_cube_power_failing(void) {
    return __HAL_PWR_GET_FLAG(PWR_FLAG_PVDO);
}
