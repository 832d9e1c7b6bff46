/* SCI-A on the pins that the board's debug probe offers as a serial port. */
#include "c2000.h"
#include "common/ring.h"

#define BAUD 115200ul

static ring_t received, to_send;

static __interrupt void receive_handler(void) {
    while (SCI_getRxFIFOStatus(SCIA_BASE) != SCI_FIFO_RX0) {
        (void)ring_put(&received, (wm_octet_t)SCI_readCharNonBlocking(SCIA_BASE));
    }
    if (SCI_getRxStatus(SCIA_BASE) & SCI_RXSTATUS_ERROR) {
        SCI_performSoftwareReset(SCIA_BASE); /* nothing else restarts the receiver after a break */
    }
    SCI_clearOverflowStatus(SCIA_BASE); /* the link's checksum finds what is lost */
    SCI_clearInterruptStatus(SCIA_BASE, SCI_INT_RXFF);
    Interrupt_clearACKGroup(INTERRUPT_ACK_GROUP9);
}

static __interrupt void send_handler(void) {
    wm_octet_t octet;
    while (SCI_getTxFIFOStatus(SCIA_BASE) != SCI_FIFO_TX16 && ring_take(&to_send, &octet)) {
        SCI_writeCharNonBlocking(SCIA_BASE, octet);
    }
    if (ring_count(&to_send) == 0u) {
        SCI_disableInterrupt(SCIA_BASE, SCI_INT_TXFF);
    }
    SCI_clearInterruptStatus(SCIA_BASE, SCI_INT_TXFF);
    Interrupt_clearACKGroup(INTERRUPT_ACK_GROUP9);
}

void sci_start(void) {
    GPIO_setPinConfig(DEVICE_GPIO_CFG_SCIRXDA);
    GPIO_setPadConfig(DEVICE_GPIO_PIN_SCIRXDA, GPIO_PIN_TYPE_PULLUP);
    GPIO_setQualificationMode(DEVICE_GPIO_PIN_SCIRXDA, GPIO_QUAL_ASYNC);
    GPIO_setPinConfig(DEVICE_GPIO_CFG_SCITXDA);

    SCI_setConfig(SCIA_BASE, DEVICE_LSPCLK_FREQ, BAUD,
                  SCI_CONFIG_WLEN_8 | SCI_CONFIG_STOP_ONE | SCI_CONFIG_PAR_NONE);
    SCI_enableFIFO(SCIA_BASE);
    SCI_resetChannels(SCIA_BASE);
    SCI_setFIFOInterruptLevel(SCIA_BASE, SCI_FIFO_TX0, SCI_FIFO_RX1);
    SCI_enableInterrupt(SCIA_BASE, SCI_INT_RXFF | SCI_INT_RXERR);
    SCI_enableModule(SCIA_BASE);
    SCI_performSoftwareReset(SCIA_BASE);

    Interrupt_register(INT_SCIA_RX, receive_handler);
    Interrupt_register(INT_SCIA_TX, send_handler);
    Interrupt_enable(INT_SCIA_RX);
    Interrupt_enable(INT_SCIA_TX);
}

bool sci_has_input(void) {
    return ring_count(&received) != 0u;
}

bool port_serial_read(wm_octet_t *octet) {
    return ring_take(&received, octet);
}

bool port_serial_write(wm_octet_t octet) {
    if (!ring_put(&to_send, octet)) {
        return false;
    }
    SCI_enableInterrupt(SCIA_BASE, SCI_INT_TXFF);
    return true;
}
