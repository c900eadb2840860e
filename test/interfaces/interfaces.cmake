# Generates every message, service and action of the including package, which lists its dependencies in NEEDS.
foreach(package ament_cmake rosidl_default_generators ${NEEDS})
  find_package(${package} REQUIRED)
endforeach()
file(GLOB definitions RELATIVE ${PROJECT_SOURCE_DIR} msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${definitions} DEPENDENCIES ${NEEDS})
ament_package()
