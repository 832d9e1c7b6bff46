/* See driverlib.h. */
#include <stdint.h>

#define F021_CPU0_BASE_ADDRESS ((void *)0)

typedef uint16_t uint16;
typedef uint32_t uint32;
typedef enum { Fapi_Status_Success, Fapi_Status_FsmReady } Fapi_StatusType;
enum { Fapi_FlashBank0, Fapi_ClearStatus, Fapi_EraseSector, Fapi_AutoEccGeneration };

Fapi_StatusType Fapi_initializeAPI(void *, uint32), Fapi_setActiveFlashBank(int);
Fapi_StatusType Fapi_checkFsmForReady(void), Fapi_issueAsyncCommand(int);
Fapi_StatusType Fapi_issueAsyncCommandWithAddress(int, uint32 *);
Fapi_StatusType Fapi_issueProgrammingCommand(uint32 *, uint16 *, uint16, uint16 *, uint16, int);
uint32 Fapi_getFsmStatus(void);
