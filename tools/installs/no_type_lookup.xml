<?xml version="1.0" encoding="UTF-8"?>
<!-- Kilted's Fast DDS 3.2 can crash a starting process in its type look-up thread. Our nodes need no such look-up. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="no_type_lookup" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.type_propagation</name>
            <value>disabled</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
