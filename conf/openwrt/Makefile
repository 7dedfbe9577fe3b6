# Package recipe for OpenWrt. UNTRIED ON A DEVICE, and in the OpenWrt build system.
# Copy this directory to package/stamp, and the archive from `make dist` to dl/.

include $(TOPDIR)/rules.mk

PKG_NAME:=stamp
PKG_VERSION:=1.1.0
PKG_RELEASE:=1
PKG_SOURCE:=$(PKG_NAME)-$(PKG_VERSION).tar.gz
PKG_HASH:=skip
PKG_BUILD_PARALLEL:=1

include $(INCLUDE_DIR)/package.mk

MAKE_FLAGS += WITH_MICROHTTPD=no WITH_SECCOMP=no PKG_CONFIG=pkg-config

define Package/stamp/default
  SECTION:=net
  CATEGORY:=Network
  DEPENDS:=+libopenssl +libconfig +jansson +libcap +libatomic
endef

define Package/stamp-reflector
  $(Package/stamp/default)
  TITLE:=STAMP reflector and capacity server
  USERID:=stamp:stamp
endef

define Package/stamp-sender
  $(Package/stamp/default)
  TITLE:=Delay, loss and capacity measurement
endef

define Package/stamp-reflector/conffiles
/etc/stamp/
endef

define Package/stamp-reflector/install
	$(INSTALL_DIR) $(1)/usr/sbin $(1)/etc/init.d $(1)/etc/stamp
	$(INSTALL_BIN) $(PKG_BUILD_DIR)/build/stamp-reflector $(1)/usr/sbin/
	$(INSTALL_BIN) ./stamp-reflector.init $(1)/etc/init.d/stamp-reflector
	$(INSTALL_DATA) $(PKG_BUILD_DIR)/conf/stamp-reflector.conf $(1)/etc/stamp/
endef

define Package/stamp-sender/install
	$(INSTALL_DIR) $(1)/usr/bin
	$(INSTALL_BIN) $(PKG_BUILD_DIR)/build/stamp-sender $(1)/usr/bin/
endef

$(eval $(call BuildPackage,stamp-reflector))
$(eval $(call BuildPackage,stamp-sender))
