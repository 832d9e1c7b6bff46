name: wearmeter
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
